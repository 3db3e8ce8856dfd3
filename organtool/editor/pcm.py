"""Mark a file of any format, with the only two changes that are made to audio: conversion to WAV, and a loop crossfade.

Audio is shaped (channels, frames) throughout.
"""

import io

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.editor.marks import Marks, can_hold_marks, chunk, with_marks
from organtool.loader.audio import riff, wavpack_blocks
from organtool.loader.audio.formats import open_recording
from organtool.loader.audio.recording import UNSIGNED_SILENCE, Recording, full_scale
from organtool.loader.audio.wav_chunks import FLOAT, PCM, SAMPLE_FORMAT, SampleFormat, read_format
from organtool.sounds import Loop

# A converted file gets 16 or 24-bit integers, or 32-bit floats, all of which GrandOrgue loads.
_INTEGER_WIDTHS_BYTES = (2, 3)
_FLOAT_WIDTH_BYTES = 4
# This keeps digital silence from causing a division by zero.
_TINY_ENERGY = 1e-20


def marked(original: bytes, marks: Marks, crossfade_frames: int = 0) -> bytes:
    """Return the content of a file with these marks, as WAV if its own format cannot hold them.

    A crossfade of `crossfade_frames` goes on the end of each new loop. It needs plain samples, so it leaves a WavPack
    file unpacked.
    """
    data = memoryview(original)
    is_compressed_wav = riff.magic(data) == b"RIFF" and _sample_format(list(riff.chunks(data))).is_compressed
    if not can_hold_marks(data) or (crossfade_frames and is_compressed_wav):
        original = _as_wav(open_recording("", data))
    elif crossfade_frames and wavpack_blocks.is_wavpack(data):
        original = _unpacked(data)

    result = with_marks(original, marks)
    if crossfade_frames:
        return _with_crossfades(result, marks.loops or (), crossfade_frames)
    return result


def _sample_format(found: list[riff.Chunk]) -> SampleFormat:
    return read_format(riff.first_chunk(found, riff.FORMAT).body)


def _encoded(audio: Floats, sample_format: SampleFormat) -> bytes:
    """Turn audio into the interleaved samples of a WAV file. Integers are rounded and clipped."""
    width_bytes = sample_format.width_bytes
    interleaved = audio.T
    if sample_format.tag == FLOAT:
        return interleaved.astype(f"<f{width_bytes}").tobytes()

    scale = full_scale(width_bytes)
    values = np.clip(np.rint(interleaved.astype(float) * scale), -scale, scale - 1)
    if width_bytes == 1:
        values += UNSIGNED_SILENCE
    # NumPy has no 24-bit type, so every width is made by keeping the low bytes of a 64-bit integer.
    wide = np.ascontiguousarray(values, "<i8")
    value_bytes = wide.view("u1").reshape(-1, wide.itemsize)
    return value_bytes[:, :width_bytes].tobytes()


def _narrowest_width_bytes(audio: Audio) -> int:
    """Find the fewest bytes to a sample that lose nothing of this audio."""
    if audio.min() >= -1 and audio.max() < 1:
        for width_bytes in _INTEGER_WIDTHS_BYTES:
            scaled = audio * float(full_scale(width_bytes))
            if np.array_equal(scaled, np.rint(scaled)):
                return width_bytes
    return _FLOAT_WIDTH_BYTES


def _as_wav(recording: Recording) -> bytes:
    """Convert a recording to WAV, with its loops, release marker and pitch."""
    audio = recording.read()
    width_bytes = _narrowest_width_bytes(audio)
    frame_bytes = recording.channels * width_bytes
    sample_format = SampleFormat(
        tag=FLOAT if width_bytes == _FLOAT_WIDTH_BYTES else PCM,
        channels=recording.channels,
        rate=recording.rate,
        bytes_per_second=recording.rate * frame_bytes,
        frame_bytes=frame_bytes,
        bits=8 * width_bytes,
    )
    format_chunk = chunk(riff.FORMAT, SAMPLE_FORMAT.pack(*sample_format))
    audio_chunk = chunk(riff.AUDIO, _encoded(audio, sample_format))
    old_marks = Marks(
        loops=recording.loops or None, marker_frame=recording.marker_frame, pitch_note=recording.pitch_note
    )
    return with_marks(chunk(b"RIFF", b"WAVE" + format_chunk + audio_chunk), old_marks)


def _unpacked(data: memoryview) -> bytes:
    """Restore the WAV file that a WavPack file was made from, with all of its chunks."""
    header, trailer = wavpack_blocks.stored_ends(data, wavpack_blocks.read_blocks(data))
    sample_format = _sample_format(list(riff.chunks(memoryview(header), audio_is_absent=True)))
    audio_chunk = chunk(riff.AUDIO, _encoded(open_recording("", data).read(), sample_format))
    # The stored bytes start with the file's header and end with the audio chunk's. Both are made afresh.
    before_audio = header[riff.HEADER_BYTES : -riff.HEADER_BYTES]
    return chunk(b"RIFF", before_audio + audio_chunk + trailer)


def _with_crossfades(wav: bytes, loops: tuple[Loop, ...], crossfade_frames: int) -> bytes:
    """Return a plain WAV file with the end of each loop crossfaded. Each crossfade is made from the unchanged audio."""
    found = list(riff.chunks(memoryview(wav)))
    recording = open_recording("", memoryview(wav))
    sample_format = _sample_format(found)
    audio_offset = riff.first_chunk(found, riff.AUDIO).start

    stream = io.BytesIO(wav)
    for start, end in loops:
        fade_start = end + 1 - crossfade_frames
        ending = recording.read(fade_start, end + 1)
        before_start = recording.read(start - crossfade_frames, start)
        stream.seek(audio_offset + fade_start * sample_format.frame_bytes)
        stream.write(_encoded(_crossfaded(ending, before_start), sample_format))
    return stream.getvalue()


def _crossfaded(ending: Audio, before_start: Audio) -> Floats:
    """Fade a loop's last frames into those before its start, by a raised cosine that keeps the power level."""
    frames = ending.shape[1]
    rising = np.sin(np.pi / 2 * (np.arange(frames) + 0.5) / frames) ** 2
    mixed = ending * (1 - rising) + before_start * rising

    # The less alike the two are, the more power a plain crossfade loses in its middle.
    energy = np.linalg.norm(ending) * np.linalg.norm(before_start)
    correlation = np.clip(np.vdot(ending, before_start) / (energy + _TINY_ENERGY), 0, 1)
    mixed_power = 1 - 2 * (1 - correlation) * rising * (1 - rising)
    return mixed / np.sqrt(mixed_power)
