"""Save a synthesised sample as a WAV file with its loops, pitch and release marker."""

import io
import struct
from dataclasses import replace

import soundfile

from organtool.loader.audio.riff import CUE_POINT
from organtool.sounds import last_loop
from organtool.synth.pipe import Sample


def chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def marker_chunks(sample: Sample) -> bytes:
    pitch = int(sample.note), int(sample.note % 1 * 2**32)
    sampler = struct.pack("<9I", 0, 0, 10**9 // sample.rate, *pitch, 0, 0, len(sample.loops), 0)
    sampler += b"".join(struct.pack("<6I", index, 0, *loop, 0, 0) for index, loop in enumerate(sample.loops))
    if sample.marker_frame is None:
        return chunk(b"smpl", sampler)
    point = CUE_POINT.pack(0, 0, b"data", 0, 0, sample.marker_frame)
    return chunk(b"smpl", sampler) + chunk(b"cue ", struct.pack("<I", 1) + point)


def wav_bytes(sample: Sample, subtype: str = "PCM_16") -> bytes:
    stream = io.BytesIO()
    soundfile.write(stream, sample.audio, sample.rate, subtype, format="WAV")
    return chunk(b"RIFF", stream.getvalue()[8:] + marker_chunks(sample))


def split(sample: Sample) -> tuple[Sample, Sample]:
    """The attack and the release as files of their own."""
    attack = replace(sample, audio=sample.audio[: last_loop(sample.loops)[1] + 1], marker_frame=None)
    return attack, replace(sample, audio=sample.audio[sample.marker_frame :], loops=(), marker_frame=None)
