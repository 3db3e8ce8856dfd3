"""The JSON and CSV table formats. They print enough digits to give the binary cells back exactly."""

import csv
import json
from typing import Any

import numpy as np

from organtool.exporter.binary import COUNT_FIELDS, FINGERPRINT_FIELDS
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
    document = json.loads(data)
    if "joints" in document:
        raise ValueError("it is an index, whose 'table' fields name the tables")
    return _fields(document)


def decode_csv(data: bytes) -> dict[str, Any]:
    rows = [row for row in csv.reader(data.decode().splitlines()) if row]
    pairs = (row[0].lstrip("# ").partition("=") for row in rows if row[0].startswith("#"))
    document = {
        name: value if name in FINGERPRINT_FIELDS else json.loads(value.replace(";", ",")) for name, _, value in pairs
    }
    if not data.endswith(b"\n"):
        raise ValueError("it is cut short")
    return _fields({**document, "cells": [row for row in rows if not row[0].startswith("#")][1:]})


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    if document["format_version"] != FORMAT_VERSION:
        return {"format_version": document["format_version"]}
    fields = {name: document[name] for name in ("format_version", *COUNT_FIELDS)}
    if not all(type(value) is int and 0 <= value < 1 << 32 for value in fields.values()):
        raise ValueError("a count is not a whole number")
    rows = np.array(document["cells"], float)
    if rows.ndim != 2 or not np.all(abs(rows) < 1e12):
        raise ValueError("its cells are not rows of numbers")
    positions, frames, gains, correlations = rows.T
    offsets, scale = frames - fields["start_frame"], fields["offset_scale"]
    in_range = (offsets >= 0) & (offsets * scale < OFFSET_STEPS + 1) & (gains >= 0) & (gains <= 4)
    if not np.all(in_range & (abs(correlations) <= 1) & (positions == fields["hop_frames"] * np.arange(len(rows)))):
        raise ValueError("a cell is out of range or out of order")
    return {
        **fields,
        **{name: int(document[name], 16) for name in FINGERPRINT_FIELDS},
        "period_frames": float(document["period_frames"]),
        "loops": tuple((int(start), int(end)) for start, end in document["loops"]),
        "cells": pack_cells(offsets, gains, correlations, scale),
    }
