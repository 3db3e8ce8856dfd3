"""Phase-aligned releases for sampled pipe organs.

The names in `__all__` are the whole public API. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from organtool.errors import InputError, NothingToAlignError, OrgantoolError, OutputError, UsageError

if TYPE_CHECKING:
    from organtool.exporter.tables import read_table, write_table
    from organtool.jobs.align import align_set
    from organtool.jobs.check import check_set
    from organtool.jobs.compare import compare_set
    from organtool.jobs.fix import fix_set
    from organtool.jobs.mark import mark_set
    from organtool.jobs.render import render
    from organtool.jobs.sample import align_arrays, align_sample, is_stale
    from organtool.table import Entry, Table

__version__ = "0.2.0"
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
    "check_set",
    "compare_set",
    "fix_set",
    "is_stale",
    "mark_set",
    "read_table",
    "render",
    "write_table",
]

_HOMES = {
    "Entry": "table",
    "Table": "table",
    "align_arrays": "jobs.sample",
    "align_sample": "jobs.sample",
    "align_set": "jobs.align",
    "check_set": "jobs.check",
    "compare_set": "jobs.compare",
    "fix_set": "jobs.fix",
    "mark_set": "jobs.mark",
    "render": "jobs.render",
    "is_stale": "jobs.sample",
    "read_table": "exporter.tables",
    "write_table": "exporter.tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'organtool' has no attribute {name!r}")
    return getattr(import_module(f"organtool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
