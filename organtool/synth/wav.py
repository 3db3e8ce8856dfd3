"""Save a synthesised sample as a WAV file with its loops, pitch and release marker."""

import io
from dataclasses import replace

import soundfile

from organtool.editor.marks import chunk, cue_body, sampler_body
from organtool.sounds import last_loop
from organtool.synth.pipe import Sample


def marker_chunks(sample: Sample) -> bytes:
    sampler = chunk(b"smpl", sampler_body(sample.rate, sample.loops, sample.note))
    return sampler if sample.marker_frame is None else sampler + chunk(b"cue ", cue_body([(0, sample.marker_frame)]))


def wav_bytes(sample: Sample, subtype: str = "PCM_16") -> bytes:
    stream = io.BytesIO()
    soundfile.write(stream, sample.audio, sample.rate, subtype, format="WAV")
    return chunk(b"RIFF", stream.getvalue()[8:] + marker_chunks(sample))


def split(sample: Sample) -> tuple[Sample, Sample]:
    """The attack and the release as files of their own."""
    attack = replace(sample, audio=sample.audio[: last_loop(sample.loops)[1] + 1], marker_frame=None)
    return attack, replace(sample, audio=sample.audio[sample.marker_frame :], loops=(), marker_frame=None)
