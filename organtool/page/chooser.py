"""List folders and sources, for choosing a set."""

import os
import string
from contextlib import suppress
from pathlib import Path
from typing import Any

from organtool.errors import UsageError
from organtool.loader.sets.source import SOURCE_SUFFIXES

_MOST_LISTED = 2000


def given_path(text: str) -> Path:
    """Windows copies a path with quotes round it."""
    if "\0" in text or not (text := text.strip().strip('"')):
        raise UsageError("no place is given", "Give the path of a folder")
    return Path(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111 (these never raise)


def _is_offered(path: Path) -> bool:
    with suppress(OSError):
        return path.is_dir() or (path.name.lower().endswith(SOURCE_SUFFIXES) and path.is_file())
    return False


def chosen_source(text: str) -> Path:
    if not _is_offered(path := given_path(text)):
        raise UsageError("is no folder, definition or package", "Choose one of those", str(path))
    return path


def listing(text: str) -> dict[str, Any]:
    folder = chosen_source(text or str(Path.cwd()))
    folder = folder if folder.is_dir() else folder.parent
    try:
        found = [one for one in folder.iterdir() if not one.name.startswith(".") and _is_offered(one)]
    except OSError as error:
        raise UsageError(f"cannot be listed ({error.strerror})", "Choose another folder", str(folder)) from None
    found.sort(key=lambda one: (one.is_dir(), one.name.casefold()))
    places = {"Up": folder.parent, "Home": Path.home()}
    if os.name == "nt":
        places |= {
            f"{letter}:": drive for letter in string.ascii_uppercase if _is_offered(drive := Path(f"{letter}:/"))
        }
    return {
        "path": str(folder),
        "places": [[name, str(path)] for name, path in places.items()],
        "entries": [{"name": one.name, "path": str(one), "isFolder": one.is_dir()} for one in found[:_MOST_LISTED]],
    }
