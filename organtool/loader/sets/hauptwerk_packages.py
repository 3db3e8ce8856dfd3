"""Find a Hauptwerk organ's samples in its installation packages."""

from dataclasses import replace

from organtool.loader.files import File
from organtool.loader.sets.hauptwerk_xml import Row
from organtool.loader.stores import Store

PACKAGES = "OrganInstallationPackages"


class Packages:
    def __init__(self, store: Store, root: str, required: list[Row]) -> None:
        """`root` leads from the store's own root to the folder that holds the packages."""
        self.store, self.root = store, root
        self.names = {row.integer("InstallationPackageID") or 0: row.get("Name") for row in required}

    def folder(self, number: int | None) -> str:
        return f"{self.root}{PACKAGES}/{number or 0:06}"

    def find(self, number: int | None, path: str) -> File:
        found = self.store.find(f"{self.folder(number)}/{path}")
        if found.absent and len(found.absent[0]) <= len(self.folder(number)):
            name = f" '{name}'" if (name := self.names.get(number or 0)) else ""
            return replace(found, absent=(self.folder(number), f"the package{name} is not installed"))
        return replace(found, remark="") if found.path else found  # Hauptwerk itself ignores letter case
