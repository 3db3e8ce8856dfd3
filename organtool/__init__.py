"""Phase-aligned releases for sampled pipe organs.

The names in `__all__` are the whole public API. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from organtool.errors import InputError, NothingToAlignError, OrgantoolError, OutputError, UsageError

if TYPE_CHECKING:
    from organtool.api import align_arrays, align_sample, is_stale
    from organtool.batch.runner import align_set
    from organtool.exporter.tables import read_table, write_table
    from organtool.table import Entry, Table

__version__ = "0.1.0"
__all__ = [
    "Entry",
    "InputError",
    "NothingToAlignError",
    "OrgantoolError",
    "OutputError",
    "Table",
    "UsageError",
    "align_arrays",
    "align_sample",
    "align_set",
    "is_stale",
    "read_table",
    "write_table",
]

_HOMES = {
    "Entry": "table",
    "Table": "table",
    "align_arrays": "api",
    "align_sample": "api",
    "align_set": "batch.runner",
    "is_stale": "api",
    "read_table": "exporter.tables",
    "write_table": "exporter.tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'organtool' has no attribute {name!r}")
    return getattr(import_module(f"organtool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
