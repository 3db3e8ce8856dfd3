"""The only changes to audio: a loop crossfade, and turning other formats into WAV."""

import io
import struct

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.editor.marks import Marks, can_hold_marks, chunk, with_marks
from organtool.loader.audio import riff
from organtool.loader.audio import wavpack_blocks as wv
from organtool.loader.audio.formats import open_recording
from organtool.loader.audio.recording import Recording
from organtool.sounds import Loop

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


def marked(original: bytes, marks: Marks, crossfade_frames: int = 0) -> bytes:
    """`crossfade_frames` go on the end of each new loop, and leave a WavPack file unpacked."""
    data = memoryview(original)
    is_compressed = data[:4] == b"RIFF" and not _sample_form(list(riff.chunks(data, 12)))[0]
    if not can_hold_marks(data) or (crossfade_frames and is_compressed):
        original = _as_wav(open_recording("", data))
    elif crossfade_frames and data[:4] == b"wvpk":
        original = _unpacked(data)
    result = with_marks(original, marks)
    return _with_crossfades(result, marks.loops or (), crossfade_frames) if crossfade_frames else result


def _encoded(audio: Floats, width_bytes: int, is_float: bool) -> bytes:
    if is_float:
        return audio.T.astype(f"<f{width_bytes}").tobytes()
    full = 2 ** (8 * width_bytes - 1)
    values = np.clip(np.rint(audio.T.astype(float) * full), -full, full - 1) + 128 * (width_bytes == 1)
    return np.ascontiguousarray(values, "<i8").view("u1").reshape(-1, 8)[:, :width_bytes].tobytes()


def _as_wav(recording: Recording) -> bytes:
    """In the narrowest form that loses nothing."""
    audio, channels, rate = recording.read(), recording.channels, recording.rate
    fitting = (width for width in (2, 3) if np.array_equal(scaled := audio * 2.0 ** (8 * width - 1), np.rint(scaled)))
    width = next(fitting, 4) if audio.min() >= -1 and audio.max() < 1 else 4
    header = struct.pack(
        "<HHIIHH", _FLOAT if width == 4 else _PCM, channels, rate, rate * channels * width, channels * width, 8 * width
    )
    plain = chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", header) + chunk(b"data", _encoded(audio, width, width == 4)))
    return with_marks(plain, Marks(recording.loops or None, recording.marker_frame, recording.pitch_note))


def _sample_form(found: list[riff.Chunk]) -> tuple[int, bool]:
    """The bytes of one value, or 0 if it is compressed, and whether it is a float."""
    header = next(one.body for one in found if one.name == b"fmt ")
    tag, channels, _, _, frame_bytes = struct.unpack_from("<HHIIH", header)
    tag = int.from_bytes(header[24:26], "little") if tag == _EXTENSIBLE else tag
    return frame_bytes // channels * (tag in (_PCM, _FLOAT)), tag == _FLOAT


def _unpacked(data: memoryview) -> bytes:
    header, trailer = wv.stored_ends(data, wv.read_blocks(data))
    form = _sample_form(list(riff.chunks(memoryview(header), 12, audio_is_absent=True)))
    return chunk(b"RIFF", header[8:-8] + chunk(b"data", _encoded(open_recording("", data).read(), *form)) + trailer)


def _with_crossfades(wav: bytes, loops: tuple[Loop, ...], frames: int) -> bytes:
    found, recording = list(riff.chunks(memoryview(wav), 12)), open_recording("", memoryview(wav))
    width, is_float = _sample_form(found)
    stream, first = io.BytesIO(wav), next(one.start for one in found if one.name == b"data")
    for start, end in loops:
        stream.seek(first + (end + 1 - frames) * recording.channels * width)
        stream.write(
            _encoded(
                blended(recording.read(end + 1 - frames, end + 1), recording.read(start - frames, start)),
                width,
                is_float,
            )
        )
    return stream.getvalue()


def blended(ending: Audio, lead_in: Audio) -> Floats:
    """A loop's last frames, turning into those before its start, at a level power."""
    rising = np.sin(np.pi / 2 * (np.arange(ending.shape[1]) + 0.5) / ending.shape[1]) ** 2
    alike = np.clip(np.vdot(ending, lead_in) / (np.linalg.norm(ending) * np.linalg.norm(lead_in) + 1e-20), 0, 1)
    return (ending * (1 - rising) + lead_in * rising) / np.sqrt(1 - 2 * (1 - alike) * rising * (1 - rising))
