"""The binary table format."""

import struct
import zlib
from typing import Any

import numpy as np

from organtool.table import FORMAT_VERSION, Table

MAGIC = b"ORGTABLE"
COUNT_FIELDS = (
    "attack_rate",
    "release_rate",
    "hop_frames",
    "covered_frames",
    "wrap_frames",
    "marker_frame",
    "start_frame",
    "offset_scale",
    "fade_frames",
    "window_frames",
    "search_frames",
    "lead_in_frames",
    "hashed_frames",
)
FINGERPRINT_FIELDS = ("attack_fingerprint", "release_fingerprint")
_FIELDS = (*COUNT_FIELDS, "period_frames", *FINGERPRINT_FIELDS)
_HEADER = struct.Struct(f"<8s3I{len(COUNT_FIELDS)}Id2Q")


class TableError(ValueError):
    """Its text says, for a user, what is wrong with a table in any format."""


def encode(table: Table) -> bytes:
    counts = FORMAT_VERSION, len(table.loops), len(table.cells)
    header = _HEADER.pack(MAGIC, *counts, *(getattr(table, name) for name in _FIELDS))
    body = header + np.array(table.loops, "<u4").tobytes() + table.cells.astype("<u4").tobytes()
    return body + struct.pack("<I", zlib.crc32(body))


def decode(data: bytes) -> dict[str, Any]:
    """The table's fields and its format version."""
    if len(data) < _HEADER.size + 4:
        raise TableError("it is cut short")
    _, version, loop_count, cell_count, *values = _HEADER.unpack_from(data)
    if version != FORMAT_VERSION:
        return {"format_version": version}
    if len(data) != _HEADER.size + 8 * loop_count + 4 * cell_count + 4:
        raise TableError("its length is wrong")
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise TableError("it fails its checksum")
    words = np.frombuffer(data[_HEADER.size : -4], "<u4").astype(np.uint32)
    loops = tuple((start, end) for start, end in words[: 2 * loop_count].reshape(-1, 2).tolist())
    fields = dict(zip(_FIELDS, values, strict=True))
    return {"format_version": version, **fields, "loops": loops, "cells": words[2 * loop_count :]}
