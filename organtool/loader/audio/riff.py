"""RIFF chunks, and the loops, cues and pitch in them."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from organtool import limits
from organtool.errors import damaged
from organtool.loader.audio.recording import Markers

CUE_POINT = struct.Struct("<II4sIII")
_ZEROS = re.compile(b"\0+")
_NEEDED = (b"fmt ", b"data", b"smpl", b"cue ")


class Chunk(NamedTuple):
    name: bytes
    start: int  # of the body
    size: int  # as declared
    body: memoryview


def _is_name(name: memoryview) -> bool:
    return len(name) == 4 and all(32 <= byte < 127 for byte in name)


def chunks(data: memoryview, at: int, *, order: str = "<", audio_is_absent: bool = False) -> Iterator[Chunk]:
    """Walk to the end of the data, since editors append chunks without mending the outer size."""
    long_size = None
    for _ in range(limits.CHUNKS):
        if at + 8 > len(data) or not _is_name(data[at : at + 4]):
            return
        name, size = struct.unpack_from(order + "4sI", data, at)
        at += 8
        if name == b"ds64" and at + 16 <= len(data):
            (long_size,) = struct.unpack_from("<Q", data, at + 8)
        elif name == b"data" and audio_is_absent:
            size = 0
        elif name == b"data" and size == 0xFFFFFFFF:
            size = len(data) - at if long_size is None else long_size
        if at + size > len(data) and name in _NEEDED:
            raise damaged(f"is cut short: its '{name.decode()}' chunk lacks {at + size - len(data):,} bytes")
        yield Chunk(name, at, size, data[at : at + size])
        at += size
        # Some writers leave out the pad byte, and some pad more.
        if at < len(data) and size % 2 and not _starts_chunk(data, at, order):
            at += 1
        if zeros := _ZEROS.match(data, at):
            at = zeros.end()
    limits.require_within(limits.CHUNKS + 1, limits.CHUNKS, "chunks")


def _starts_chunk(data: memoryview, at: int, order: str) -> bool:
    if at + 8 > len(data) or not _is_name(data[at : at + 4]):
        return False
    return at + 8 + struct.unpack_from(order + "I", data, at + 4)[0] <= len(data)


def cue_points(chunk: Chunk) -> Iterator[tuple[int, int, int]]:
    """Each point's place in the file, its id and its frame."""
    count = min(int.from_bytes(chunk.body[:4], "little"), max(len(chunk.body) - 4, 0) // CUE_POINT.size)
    limits.require_within(count, limits.MARKERS, "cues")
    for at in range(4, 4 + count * CUE_POINT.size, CUE_POINT.size):
        point = CUE_POINT.unpack_from(chunk.body, at)
        yield chunk.start + at, point[0], point[5]


def read_markers(found: list[Chunk]) -> Markers:
    markers = Markers()
    points: list[tuple[int, int]] = []
    lengths: dict[int, int] = {}
    for chunk in found:
        if chunk.name == b"smpl":
            _read_sampler(chunk.body, markers)
        elif chunk.name == b"cue ":
            points += [(cue_id, frame) for _, cue_id, frame in cue_points(chunk)]
        elif chunk.name == b"LIST" and chunk.body[:4] == b"adtl":
            labels = (part.body for part in chunks(chunk.body, 4) if part.name == b"ltxt" and len(part.body) >= 8)
            lengths.update(struct.unpack_from("<II", body) for body in labels)
        limits.require_within(len(points) + len(markers.loops), limits.MARKERS, "loops and cues")
    markers.cues = [frame for cue_id, frame in points if not lengths.get(cue_id)]
    regions = [(frame, frame + lengths[cue_id] - 1) for cue_id, frame in points if lengths.get(cue_id)]
    if not markers.loops:
        markers.loops = regions
    else:
        _merge_regions(regions, markers)
    return markers


def _merge_regions(regions: list[tuple[int, int]], markers: Markers) -> None:
    """Engines play the sampler loops. A region after them all is a release that was marked with its length."""
    starts, last_end = {start for start, _ in markers.loops}, max(end for _, end in markers.loops)
    for start, end in regions:
        if start > last_end:
            markers.cues.append(start)
        elif start not in starts:
            markers.warnings.append(f"the region {start}-{end} matches no sampler loop: ignored")


def _read_sampler(body: memoryview, markers: Markers) -> None:
    if len(body) < 32:
        return
    note, fraction, _, _, count = struct.unpack_from("<5I", body, 12)
    if 0 < note < 140:
        markers.pitch_note = note + fraction / 2**32
    room = max(len(body) - 36, 0) // 24
    if count > room:
        markers.warnings.append(f"the sampler chunk claims {count} loops but holds {room}")
    limits.require_within(min(count, room), limits.MARKERS, "loops")
    for index in range(min(count, room)):
        kind, start, end = struct.unpack_from("<3I", body, 40 + 24 * index)
        if kind:
            markers.warnings.append(f"loop {start}-{end} is not marked as forward, but organ engines play it so")
        markers.loops.append((start, end))
