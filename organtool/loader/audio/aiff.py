"""AIFF. Its markers lie between frames, so a loop's last frame is the one before its end marker."""

import struct

from organtool import limits
from organtool.errors import damaged
from organtool.loader.audio import riff
from organtool.loader.audio.recording import Markers, Recording
from organtool.loader.audio.sndfile import open_with_libsndfile


def open_aiff(name: str, data: memoryview) -> Recording:
    found = list(riff.chunks(data, 12, order=">"))
    for chunk in found:
        if chunk.name in (b"COMM", b"SSND", b"MARK", b"INST") and len(chunk.body) < chunk.size:
            raise damaged(
                f"is cut short: its '{chunk.name.decode()}' chunk lacks {chunk.size - len(chunk.body):,} bytes"
            )
    return open_with_libsndfile(name, data, read_markers(found))


def read_markers(found: list[riff.Chunk]) -> Markers:
    bodies = {chunk.name: chunk.body for chunk in found}
    frames = _marker_frames(bodies.get(b"MARK", memoryview(b"")))
    markers, on_loops = Markers(), set()
    instrument = bodies.get(b"INST", memoryview(b""))
    if len(instrument) >= 20:
        note, cents = struct.unpack_from(">bb", instrument)
        markers.pitch_note = note - cents / 100 if note > 0 else None  # the cents are the correction to apply
        for is_release_loop, (mode, first, last) in enumerate(struct.iter_unpack(">3H", instrument[8:20])):
            if mode and first in frames and last in frames:
                markers.loops += [] if is_release_loop else [(frames[first], frames[last] - 1)]
                on_loops |= {first, last}
    markers.cues = [frame for marker_id, frame in frames.items() if marker_id not in on_loops]
    return markers


def _marker_frames(body: memoryview) -> dict[int, int]:
    frames, at = {}, 2
    for count in range(int.from_bytes(body[:2], "big")):
        if at + 7 > len(body):
            break
        limits.require_within(count + 1, limits.MARKERS, "markers")
        marker_id, frame, name_bytes = struct.unpack_from(">HIB", body, at)
        frames[marker_id] = frame
        at += 6 + (name_bytes + 2) // 2 * 2
    return frames
