"""Faults of an attack: its loops and its pitch tag."""

import math
from collections.abc import Iterator

import numpy as np

from organtool.checks.codes import NOTE, WARNING, Finding
from organtool.joint_audio import JointAudio
from organtool.measures import faults
from organtool.sounds import Note

_CLICK_OVER_NEARBY_DB = 12.0
_CLICK_NOTE_DB, _CLICK_WARNING_DB = -32.0, -20.0
_JUMP_DB = 1.5
_PITCH_CENTS = 50.0


def attack_findings(audio: JointAudio) -> Iterator[Finding]:
    note, path = audio.note, audio.joint.attack.file.name
    period = note.period_frames or 1.0
    stretch = round(period * math.ceil(0.03 * note.rate / period))
    for loop in note.loops if not audio.joint.attack.loop_crossfade_ms else ():
        over_nearby_db, over_level_db = faults.seam_click(note.audio, loop, max(2 * stretch, 256))
        if over_nearby_db > _CLICK_OVER_NEARBY_DB and over_level_db > _CLICK_NOTE_DB:
            message = f"loop {loop[0]}-{loop[1]} has a step at its seam, {over_level_db:+.0f} dB from the note's level"
            severity = WARNING if over_level_db > _CLICK_WARNING_DB else NOTE
            yield Finding(path, "loop-click", severity, message, over_level_db)
        jump_db, usual_db = faults.seam_jump_db(note.audio, loop, stretch)
        if abs(jump_db) > _JUMP_DB + usual_db:
            yield Finding(
                path, "loop-level", WARNING, f"loop {loop[0]}-{loop[1]} jumps by {jump_db:+.1f} dB", abs(jump_db)
            )
    tagged_hz = audio.joint.pitch_hz or audio.attack_recording.pitch_hz
    if tagged_hz and note.period_frames:
        yield from _pitch_findings(path, note, tagged_hz, note.rate / note.period_frames)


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
