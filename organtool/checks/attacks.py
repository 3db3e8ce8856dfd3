"""Faults of an attack: its loops and its pitch tag."""

import math
from collections.abc import Iterator

import numpy as np

from organtool.checks.codes import NOTE, WARNING, Finding
from organtool.correlator.pitch import hz_note
from organtool.joint_audio import JointAudio
from organtool.loader.audio.recording import Recording, note_hz
from organtool.loader.model import Pipe
from organtool.measures.seams import seam_faults
from organtool.sounds import Note

_PITCH_CENTS = 50.0


def attack_findings(audio: JointAudio) -> Iterator[Finding]:
    note, path = audio.note, audio.joint.attack.file.name
    for loop in note.loops if not audio.joint.attack.loop_crossfade_ms else ():
        for fault in seam_faults(note.audio, note.rate, note.period_frames, loop):
            severity = WARNING if fault.is_loud else NOTE
            yield Finding(
                path, fault.code, severity, f"loop {loop[0]}-{loop[1]} {fault.text}", fault.size_db, loop=loop
            )
    pipe = audio.joint.pipe
    is_grandorgue = pipe is not None and pipe.entry is not None
    if not note.period_frames or (pipe and is_grandorgue and audio.joint.attack != pipe.attacks[0]):
        return  # that engine reads only the first attack's tag
    measured_hz = note.rate / note.period_frames
    if tagged := tagged_note(pipe, audio.attack_recording):
        yield from _pitch_findings(path, note, note_hz(tagged), measured_hz)
    elif not pipe or not is_grandorgue or pipe.intended_note:
        whole, cents = divmod(round(100 * hz_note(measured_hz)), 100)
        message = f"there is none; the pipe sounds {measured_hz:.1f} Hz (MIDI note {whole} and {cents} cents)"
        yield Finding(path, "pitch-tag", WARNING if is_grandorgue else NOTE, message)


def tagged_note(pipe: Pipe | None, recording: Recording) -> float | None:
    """The definition may replace the file's note, its fraction, or both."""
    if not pipe or (pipe.key_number is None and pipe.pitch_fraction is None):
        return recording.pitch_note
    whole = int(recording.pitch_note or 0) if pipe.key_number is None else pipe.key_number
    return whole + (pipe.pitch_fraction or 0) if whole else None


def _pitch_findings(path: str, note: Note, tagged_hz: float, measured_hz: float) -> Iterator[Finding]:
    cents = 1200 * math.log2(tagged_hz / measured_hz)
    if abs(cents) <= _PITCH_CENTS:
        return
    # A mixture repeats at a pitch below any of its ranks, and is tagged with one of those.
    harmonic = max(round(tagged_hz / measured_hz), 1)
    is_partial = abs(cents - 1200 * math.log2(harmonic)) <= _PITCH_CENTS
    sustain = note.held(note.sustain_frame, note.sustain_frame + note.rate // 4)
    power = np.square(abs(np.fft.rfft(sustain * np.hanning(sustain.shape[1])))).sum(0)
    below = power[2 : round(0.8 * tagged_hz * sustain.shape[1] / note.rate)].sum() / power[2:].sum()
    message = f"it says {tagged_hz:.1f} Hz, but the pipe sounds {measured_hz:.1f} Hz ({cents:+.0f} cents)"
    yield Finding(path, "pitch-tag", NOTE if is_partial and below < 0.05 else WARNING, message, abs(cents))
