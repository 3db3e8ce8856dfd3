"""Find a Hauptwerk organ's samples in its installation packages."""

from dataclasses import replace

from organtool.loader.files import File
from organtool.loader.sets.hauptwerk_xml import Row
from organtool.loader.stores import Store

PACKAGES = "OrganInstallationPackages"


class Packages:
    """The installation packages of an organ. Each is a folder, which has the package's id in six digits as its name."""

    def __init__(self, store: Store, root: str, required: list[Row]) -> None:
        self.store = store
        # This leads from the store's own root to the folder that holds `PACKAGES`. It is empty or ends with a slash.
        self.root = root
        # These are the packages that the definition says it needs, by id.
        self.names = {row.integer("InstallationPackageID") or 0: row.get("Name") for row in required}

    def folder(self, package_id: int | None) -> str:
        """Return the path of a package in the store."""
        return f"{self.root}{PACKAGES}/{package_id or 0:06}"

    def find(self, package_id: int | None, path: str) -> File:
        """Find a sample in a package. If the whole package is missing, the file says so by the package's name."""
        folder = self.folder(package_id)
        found = self.store.find(f"{folder}/{path}")
        if found.absent:
            missing_folder, _ = found.absent
            # Both lie on the sample's path, so the shorter is the higher.
            if len(missing_folder) <= len(folder):
                name = self.names.get(package_id or 0)
                cause = f"the package '{name}' is not installed" if name else "the package is not installed"
                return replace(found, absent=(folder, cause))
        if found.path and found.remark:
            # The remark is about letter case, which Hauptwerk ignores.
            return replace(found, remark="")
        return found
