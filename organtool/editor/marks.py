"""Write loops, a release marker and a pitch into a WAV or WavPack file. Its audio and other chunks stay as they are."""

import struct
from dataclasses import dataclass

from organtool.editor.wavpack import with_stored_ends
from organtool.errors import InputError
from organtool.loader.audio import riff
from organtool.loader.audio.formats import open_recording
from organtool.loader.audio.recording import Recording
from organtool.loader.audio.wavpack_blocks import read_blocks, stored_ends
from organtool.sounds import Loop


@dataclass(frozen=True)
class Marks:
    """None leaves what the file has."""

    loops: tuple[Loop, ...] | None = None
    marker_frame: int | None = None
    pitch_note: float | None = None
    drops_marker: bool = False

    def __bool__(self) -> bool:
        return self != Marks()


def chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def can_hold_marks(data: memoryview) -> bool:
    start = stored_ends(data, read_blocks(data))[0] if data[:4] == b"wvpk" else data
    return start[:4] == b"RIFF" and start[8:12] == b"WAVE"


def with_marks(original: bytes, marks: Marks) -> bytes:
    data = memoryview(original)
    if not can_hold_marks(data):
        raise InputError("its markers cannot be rewritten in this format", "Convert it to WAV")
    recording, is_packed = open_recording("", data), data[:4] == b"wvpk"
    header, trailer = stored_ends(data, read_blocks(data)) if is_packed else (original, b"")
    whole = memoryview(header + trailer)
    found = list(riff.chunks(whole, 12, audio_is_absent=is_packed))
    bodies, audio_at = _new_bodies(found, recording, marks), next(one.start for one in found if one.name == b"data")

    # Everything between the chunks that are replaced is copied.
    before: list[bytes] = []
    after: list[bytes] = []
    at, pending = 12, dict(bodies)
    for one in found:
        side, stop = before if one.start <= audio_at else after, one.start + len(one.body)
        if one.name in bodies:
            side.append(chunk(one.name, body) if (body := pending.pop(one.name, b"")) else b"")
        else:
            side.append(bytes(whole[one.start - 8 : stop]) + bytes(len(one.body) % 2))
        at = stop
    added = [chunk(name, body) for name, body in pending.items() if body]
    if is_packed:
        before[-1:-1] = added
        audio_bytes = int.from_bytes(before[-1][4:8], "little")
        size = 4 + sum(map(len, before + after)) + audio_bytes + audio_bytes % 2
        return with_stored_ends(data, b"".join([b"RIFF", struct.pack("<I", size), b"WAVE", *before]), b"".join(after))
    before[-1] = chunk(b"data", bytes(next(one.body for one in found if one.name == b"data")))  # with its true size
    return chunk(b"RIFF", b"".join([b"WAVE", *before, *after, *added])) + bytes(whole[at:]).lstrip(b"\0")


def _new_bodies(found: list[riff.Chunk], recording: Recording, marks: Marks) -> dict[bytes, bytes]:
    bodies = {}
    if marks.loops is not None or marks.pitch_note is not None:
        old = next((bytes(one.body) for one in reversed(found) if one.name == b"smpl"), b"")
        bodies[b"smpl"] = sampler_body(recording.rate, marks.loops, marks.pitch_note, old, recording.loops)
    if marks.marker_frame is not None or marks.drops_marker or (marks.loops is not None and recording.loops):
        bodies[b"cue "] = _cue_body(found, recording, marks)
    return bodies


def sampler_body(
    rate: int,
    loops: tuple[Loop, ...] | None,
    pitch_note: float | None,
    old: bytes = b"",
    old_loops: tuple[Loop, ...] = (),
) -> bytes:
    """`old` is the chunk that it replaces, whose other fields stay."""
    fields = list(struct.unpack_from("<9I", old)) if len(old) >= 36 else [0, 0, 10**9 // rate, *[0] * 6]
    count = min(fields[7], max(len(old) - 36, 0) // 24)
    records, extra = old[36 : 36 + 24 * count], old[36 + 24 * count :][: fields[8]]
    if loops is not None or not count:
        loops = old_loops if loops is None else loops  # such as regions, which engines do not read
        records = b"".join(struct.pack("<6I", index, 0, *loop, 0, 0) for index, loop in enumerate(loops))
    if pitch_note is not None:
        fields[3:5] = int(pitch_note), int(pitch_note % 1 * 2**32)
    return struct.pack("<9I", *fields[:7], len(records) // 24, len(extra)) + records + extra


def _cue_body(found: list[riff.Chunk], recording: Recording, marks: Marks) -> bytes:
    """Engines take the highest cue, so none is kept after the marker, nor on a loop that has gone."""
    marker = (
        None if marks.drops_marker else recording.marker_frame if marks.marker_frame is None else marks.marker_frame
    )
    points = [point for one in found if one.name == b"cue " for _, *point in riff.cue_points(one)]
    gone = {recording.marker_frame, *(end for loop in recording.loops if marks.loops is not None for end in loop)}
    if marker is None:
        return b""
    kept = [(cue_id, frame) for cue_id, frame in points if frame < marker and frame not in gone]
    free_id = max((cue_id for cue_id, _ in points), default=0) + 1
    own_id = next((cue_id for cue_id, frame in points if frame == recording.marker_frame), free_id % 2**32)
    return cue_body([*kept, (own_id, marker)])


def cue_body(points: list[tuple[int, int]]) -> bytes:
    """Each point is an id and a frame."""
    packed = (riff.CUE_POINT.pack(cue_id, 0, b"data", 0, 0, frame) for cue_id, frame in points)
    return struct.pack("<I", len(points)) + b"".join(packed)
