"""Move the cue in the bytes of a WAV or WavPack file, or give it one, and change nothing else."""

from collections.abc import Sequence

from organtool.editor.marks import Marks, with_marks
from organtool.editor.wavpack import mend_checksums
from organtool.errors import InputError
from organtool.loader.audio import riff, wavpack_blocks
from organtool.loader.audio.formats import open_recording
from organtool.loader.audio.wavpack import stored_chunks

_POSITION_AT, _FRAME_AT = 4, 20  # in a cue point


def with_marker(original: bytes, old_frame: int, new_frame: int) -> bytes:
    data = memoryview(bytearray(original))
    recording = open_recording("", data)
    kind = recording.format
    if kind in ("WAV", "WavPack") and recording.marker_frame is None:
        return with_marks(original, Marks(marker_frame=new_frame))
    if kind == "WavPack":
        blocks = wavpack_blocks.read_blocks(data)
        # A stored chunk may be split over blocks, so each of its bytes is found by itself.
        spans = wavpack_blocks.stored_spans(blocks)
        places = [at for part in spans for at in range(part.start, part.start + part.size)]
        _move_cues(data, stored_chunks(data, blocks), places, old_frame, new_frame)
        for block in blocks:
            if data[block.start : block.stop] != original[block.start : block.stop]:
                mend_checksums(data, block)
    elif kind == "WAV":
        _move_cues(data, list(riff.chunks(data, 12)), range(len(data)), old_frame, new_frame)
    else:
        raise InputError(f"markers in {kind} files are not rewritten", "Convert it to WAV")
    if open_recording("", data).marker_frame != new_frame:
        raise InputError("another cue lies after the better frame, and would take over", "Remove that cue")
    return bytes(data)


def _move_cues(
    data: memoryview, found: list[riff.Chunk], places: Sequence[int], old_frame: int, new_frame: int
) -> None:
    old, new = old_frame.to_bytes(4, "little"), new_frame.to_bytes(4, "little")
    for at, _, frame in [point for chunk in found if chunk.name == b"cue " for point in riff.cue_points(chunk)]:
        # Some editors repeat the frame as the cue's position. Where they did, the two stay equal.
        for field in (places[at + offset : at + offset + 4] for offset in (_POSITION_AT, _FRAME_AT)):
            if frame == old_frame and bytes(data[place] for place in field) == old:
                for place, byte in zip(field, new, strict=True):
                    data[place] = byte
