"""Find the files that a definition names, in a folder or in a package, whatever the slashes and the letter case."""

import os
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from organtool.errors import InputError
from organtool.loader.files import File
from organtool.loader.names import folded

_ABSENT = "is a folder of samples, and is missing"
_ABSOLUTE = re.compile(r"/|[A-Za-z]:/")


def _normal(path: str) -> str:
    return posixpath.normpath(re.sub("/+", "/", path.replace("\\", "/")))


def is_absolute(name: str) -> bool:
    return bool(_ABSOLUTE.match(name))


def _is_litter(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _leads_back(folder: Path) -> bool:
    """Whether it is a link to a folder above it."""
    real = folder.resolve()
    return real != folder.parent.resolve() / folder.name and any(real == one.resolve() for one in folder.parents)


class _Names:
    def __init__(self, names: Iterable[str]) -> None:
        self.spellings: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self.spellings[folded(name)].append(name)

    def matching(self, name: str) -> list[str]:
        found = self.spellings.get(folded(name), [])
        return [name] if name in found else sorted(found)


def _unmatched(name: str, matches: list[str], missing: str = "is missing") -> File:
    return File(name, remark=f"could mean {' or '.join(matches)}, which differ only in case" if matches else missing)


def _case_remark(written: str, found: str) -> str:
    return "" if written == found else f"the definition spells it {written}, which GrandOrgue on Linux will not find"


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._listings: dict[Path, _Names] = {}

    def files(self, *, with_hidden: bool = False) -> list[File]:
        def wanted(names: list[str]) -> list[str]:
            return sorted(name for name in names if with_hidden or not _is_litter(name))

        def unlistable(error: OSError) -> None:
            # As a sample that fails, so that no command passes over it in silence.
            name = "/".join([*Path(error.filename).relative_to(self.root).parts, "*.wav"])
            found.append(File(name, remark=f"is in a folder that cannot be listed ({error.strerror})"))

        found: list[File] = []
        for folder, folders, names in os.walk(self.root, onerror=unlistable, followlinks=True):
            folders[:] = [name for name in wanted(folders) if not _leads_back(Path(folder, name))]
            prefix = "/".join(Path(folder).relative_to(self.root).parts)
            found += [File(posixpath.join(prefix, name), f"{folder}{os.sep}{name}") for name in wanted(names)]
        return found

    def find(self, written: str) -> File:
        written = _normal(written)
        anchor = match[0] if (match := _ABSOLUTE.match(written)) else ""
        path = self.root / anchor
        parts: list[str] = []
        for part in written.removeprefix(anchor).split("/"):
            matches = [part] if part == ".." else self._listing(path).matching(part)
            if not matches and len(parts) < written.removeprefix(anchor).count("/"):
                return File(written, absent=(anchor + "/".join([*parts, part]), _ABSENT))
            if len(matches) != 1:
                return _unmatched(written, matches)
            path /= matches[0]
            parts.append(matches[0])
        name = anchor + "/".join(parts)
        return File(name, str(path), remark=_case_remark(written, name))

    def inside(self, folder: str) -> list[File]:
        found = self.find(folder)
        names = self._listing(Path(found.path)).spellings.values() if found.path else ()
        return [self.find(f"{found.name}/{name}") for spellings in names for name in spellings if not _is_litter(name)]

    def _listing(self, folder: Path) -> _Names:
        if folder not in self._listings:
            try:
                self._listings[folder] = _Names(entry.name for entry in folder.iterdir())
            except OSError:
                self._listings[folder] = _Names([])
        return self._listings[folder]


class Package:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.base = ""  # the definition's folder, tried after the root, for plain ZIP files of a set
        self.missing = "is missing from the package"
        try:
            with zipfile.ZipFile(path) as archive:
                members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError, OverflowError):
            raise InputError("is a damaged or incomplete package", "Download it again", str(path)) from None
        self.members = {_normal(_member_name(member)): member for member in members}
        self._names = _Names(self.members)
        self._folders = {folded(name[: slash.start()]) for name in self.members for slash in re.finditer("/", name)}

    def files(self) -> list[File]:
        wanted = (
            name for name in self.members if not any(_is_litter(part) for part in name.split("/") if part != "..")
        )
        return [File(name, str(self.path), self.members[name]) for name in sorted(wanted)]

    def find(self, written: str) -> File:
        for name in (_normal(written), _normal(posixpath.join(self.base, written))):
            matches = self._names.matching(name)
            if len(matches) == 1:
                return File(matches[0], str(self.path), self.members[matches[0]], _case_remark(name, matches[0]))
            if matches:
                break
        parts = _normal(written).split("/")
        for folder in ("/".join(parts[:depth]) for depth in range(1, len(parts)) if not matches):
            if not {folded(folder), folded(_normal(posixpath.join(self.base, folder)))} & self._folders:
                return File(_normal(written), absent=(folder, f"is a folder of samples, and {self.missing}"))
        return _unmatched(_normal(written), matches, self.missing)

    def inside(self, folder: str) -> list[File]:
        return [file for file in self.files() if folded(posixpath.dirname(file.name)) == folded(_normal(folder))]


def _member_name(member: zipfile.ZipInfo) -> str:
    """Many packers write UTF-8 without saying so."""
    try:
        return member.filename if member.flag_bits & 0x800 else member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


Store = Folder | Package
