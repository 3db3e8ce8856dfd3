"""The scripts and style sheets that the page loads."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePosixPath

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}


def static_files() -> dict[str, Traversable]:
    """Every such file, by its address under static/. No other file is served.

    Three of them live elsewhere in the package, because the report and engine authors use them too.
    """
    templates = files("organtool.views") / "templates"
    return {
        **dict(_files_under(files("organtool.page") / "static", address="")),
        "shared.js": templates / "shared.js",
        "shared.css": templates / "shared.css",
        "engine/organtool.js": files("organtool.exporter") / "readers" / "organtool.js",
    }


def media_type(address: str) -> str | None:
    """The type under which a file is served, or None if it is neither a script nor a style sheet."""
    return _MEDIA_TYPES.get(PurePosixPath(address).suffix)


def _files_under(folder: Traversable, address: str) -> Iterator[tuple[str, Traversable]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _files_under(entry, f"{address}{entry.name}/")
        elif media_type(entry.name):
            yield address + entry.name, entry
