"""Gather the licences of all that the frozen program holds."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import spdx

_LICENCE_FILE = re.compile(r"(licen[cs]e|copying|notice|authors)(?!.*\.pyc?$)", re.IGNORECASE)
# These are the kinds of entry in PyInstaller's analysis that stand for a bundled file.
_BUNDLED_KINDS = ("PYMODULE", "PYSOURCE", "EXTENSION", "BINARY", "DATA")
# PyAV's wheels hold FFmpeg and its codecs without their licences. read-me.txt names them, and these are the texts.
_FFMPEG_LICENCES = ("GPL-2.0", "GPL-3.0", "LGPL-2.1", "LGPL-3.0", "BSD-2-Clause", "BSD-3-Clause", "MIT", "Apache-2.0")


def write_licences(folder: Path, analysis: Path) -> None:
    """Write a folder of licences for each package and library that PyInstaller's `analysis` lists."""
    bundled = _bundled_files(ast.literal_eval(analysis.read_text("utf-8")))
    # organtool may be run from its checkout, and PyInstaller's own part is the program's loader.
    always = ("organtool", "pyinstaller")
    for distribution in metadata.distributions():
        files = {Path(str(file.locate())).resolve() for file in distribution.files or ()}
        if files & bundled or distribution.name.lower() in always:
            _copy_package_licences(distribution, folder / f"{distribution.name} {distribution.version}")
        bundled -= files

    _copy(_python_licence(), folder / "Python" / "LICENSE.txt")
    _write_standard_licences(folder / "FFmpeg and its codecs")
    for library in bundled:
        if library.is_relative_to("/usr/lib") and (package := _debian_package(library)):
            _copy(Path("/usr/share/doc", package, "copyright"), folder / package / "copyright")


def _bundled_files(entry: object) -> set[Path]:
    """The analysis is nested lists, whose leaves are a file's name in the program, its source and its kind."""
    if not isinstance(entry, list | tuple):
        return set()
    if len(entry) == 3 and entry[2] in _BUNDLED_KINDS:
        return {Path(entry[1]).resolve()} if entry[1] else set()
    return {file for inner in entry for file in _bundled_files(inner)}


def _copy_package_licences(distribution: metadata.Distribution, folder: Path) -> None:
    files = [file for file in distribution.files or () if _LICENCE_FILE.match(file.name)]
    for file in files:
        _copy(Path(str(file.locate())), folder / "-".join(file.parts[1:]))
    if files:
        return
    # A few packages have the licence only in their description.
    text = distribution.metadata.get("License-Expression") or distribution.metadata.get("License")
    if not text:
        sys.exit(f"{distribution.name} has no licence that could be found, so it must not be bundled.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "LICENSE.txt").write_text(text, "utf-8")


def _python_licence() -> Path:
    """Windows has it at the top of the installation, and other systems in the standard library."""
    places = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    return next(place / "LICENSE.txt" for place in places if (place / "LICENSE.txt").exists())


def _write_standard_licences(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    records = {record["id"]: record for record in spdx.licenses()}
    for name in _FFMPEG_LICENCES:
        (folder / f"{name}.txt").write_text(spdx.License(records[name]).template, "utf-8")


def _debian_package(library: Path) -> str | None:
    """The package that a library of the system comes from, on Debian or Ubuntu."""
    if not shutil.which("dpkg-query"):
        return None
    # A package may list the library under /lib, which is a link to /usr/lib.
    pattern = f"*/{library.parent.name}/{library.name}"
    found = subprocess.run(["dpkg-query", "--search", pattern], capture_output=True, text=True, check=False)
    return found.stdout.partition(":")[0] or None


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
