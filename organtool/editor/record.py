"""The list of changes that stays with a fixed copy."""

import json
from pathlib import Path
from typing import Any

from organtool.output import json_text, utf8, write_whole

RECORD_NAME = "organtool-fix.json"


def recorded_changes(folder: Path) -> list[dict[str, Any]]:
    try:
        rows = json.loads((folder / RECORD_NAME).read_bytes())["changes"]
        return [row for row in rows if type(row["frames"]) is type(row["to_frame"]) is int]
    except (OSError, ValueError, TypeError, KeyError):
        return []


def add_to_record(out: Path, rows: list[dict[str, Any]]) -> None:
    known = recorded_changes(out)
    known += [row for row in rows if row not in known]
    write_whole(out / RECORD_NAME, utf8(json_text({"format_version": 1, "changes": known}, "changes")))


def earlier_changes(source: Path) -> list[dict[str, Any]]:
    """Those that made `source`, if it lies in a fixed copy."""
    return next(filter(None, map(recorded_changes, (source.resolve(), *source.resolve().parents))), [])
