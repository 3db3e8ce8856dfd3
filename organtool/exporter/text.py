"""The JSON and CSV table formats. They print enough digits to give the binary cells back exactly."""

import csv
import json
import re
from typing import Any

import numpy as np

from organtool.exporter.binary import COUNT_FIELDS, FINGERPRINT_FIELDS, TableError
from organtool.output import json_text
from organtool.table import FORMAT_VERSION, OFFSET_STEPS, Table, pack_cells, unpack_cells

_COLUMNS = ["position", "release_frame", "gain", "correlation"]


def header(table: Table) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        **{name: getattr(table, name) for name in COUNT_FIELDS},
        "period_frames": table.period_frames,
        **{name: f"{getattr(table, name):016x}" for name in FINGERPRINT_FIELDS},
        "loops": [list(loop) for loop in table.loops],
    }


def _rows(table: Table) -> list[list[float]]:
    offsets, gains, correlations = (part.tolist() for part in unpack_cells(table.cells, table.offset_scale))
    return [
        [index * table.hop_frames, round(table.start_frame + offset, 5), round(gain, 6), round(correlation, 6)]
        for index, (offset, gain, correlation) in enumerate(zip(offsets, gains, correlations, strict=True))
    ]


def encode_json(table: Table) -> bytes:
    return json_text({**header(table), "columns": _COLUMNS, "cells": _rows(table)}, "cells").encode()


def encode_csv(table: Table) -> bytes:
    lines = [
        f"# {name}={json.dumps(value).replace(',', ';').replace(chr(34), '')}" for name, value in header(table).items()
    ]
    lines += [",".join(_COLUMNS), *(f"{at},{frame:.5f},{gain:.6f},{fit:.6f}" for at, frame, gain, fit in _rows(table))]
    return "\n".join([*lines, ""]).encode()


def decode_json(data: bytes) -> dict[str, Any]:
    try:
        document = json.loads(data)
    except json.JSONDecodeError as error:
        raise TableError(f"it is cut short or broken, from line {error.lineno:,}") from None
    if "joints" in document:
        raise TableError("it is an index, whose 'table' fields name the tables")
    return _fields(document)


def decode_csv(data: bytes) -> dict[str, Any]:
    """Also as a spreadsheet saves it: with semicolons and decimal commas, quotes, and cells added to short lines."""
    lines = [line for line in data.decode().splitlines() if line.strip(' \t,;"')]
    pairs = (
        line.replace('"', "").strip("# \t,;").partition("=") for line in lines if line.lstrip('" ').startswith("#")
    )
    document = {
        name.strip(): value.strip() if name.strip() in FINGERPRINT_FIELDS else json.loads(_plain_value(value))
        for name, _, value in pairs
    }
    body = [line for line in lines if not line.lstrip('" ').startswith("#")]
    if len(body) < 2:
        raise TableError("it is cut short")
    columns, *rows = csv.reader(body, delimiter=max(",;\t", key=body[0].count), skipinitialspace=True)
    names = [name.strip().lower() for name in columns]
    cells = (
        [[row[names.index(name)].replace(",", ".") for name in _COLUMNS] for row in rows]
        if set(_COLUMNS) <= set(names)
        else rows
    )
    fields = _fields({**document, "columns": _COLUMNS if cells is not rows else names, "cells": cells})
    if not data.endswith((b"\n", b"\r")) and "cells" in fields:
        # A number that has lost digits no longer lies on the steps that a cell can hold.
        offset, *rest = (part[0] for part in unpack_cells(fields["cells"][-1:], fields["offset_scale"]))
        if not np.allclose(
            np.array(cells[-1][1:], float), [fields["start_frame"] + offset, *rest], 0, [6e-6, 6e-7, 6e-7]
        ):
            raise TableError("it is cut short")
    return fields


def _plain_value(text: str) -> str:
    return re.sub(r"[;,\t]+", ",", text) if "[" in text else text.replace(",", ".")


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    if document["format_version"] != FORMAT_VERSION:
        return {"format_version": document["format_version"]}
    fields = {name: document[name] for name in ("format_version", *COUNT_FIELDS)}
    if not all(type(value) is int and 0 <= value < 1 << 32 for value in fields.values()):
        raise TableError("a count is not a whole number")
    columns = document.get("columns", _COLUMNS)
    if missing := [name for name in _COLUMNS if name not in columns]:
        raise TableError(f"it has no column named {missing[0]}")
    rows = np.array(document["cells"], float)
    if rows.ndim != 2 or not np.all(abs(rows) < 1e12):
        raise TableError("its cells are not rows of numbers")
    positions, frames, gains, correlations = (rows[:, columns.index(name)] for name in _COLUMNS)
    offsets, scale = frames - fields["start_frame"], fields["offset_scale"]
    in_range = (offsets >= 0) & (offsets * scale < OFFSET_STEPS + 1) & (gains >= 0) & (gains <= 4)
    if not np.all(in_range & (abs(correlations) <= 1) & (positions == fields["hop_frames"] * np.arange(len(rows)))):
        raise TableError("a cell is out of range or out of order")
    return {
        **fields,
        **{name: int(document[name], 16) for name in FINGERPRINT_FIELDS},
        "period_frames": float(document["period_frames"]),
        "loops": tuple((int(start), int(end)) for start, end in document["loops"]),
        "cells": pack_cells(offsets, gains, correlations, scale),
    }
