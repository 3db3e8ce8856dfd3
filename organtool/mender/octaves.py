"""Settle the octave of each pipe by its neighbours in the rank."""

import cmath
from collections import Counter

from organtool.correlator.pitch import Pitch, hz_note

_NEIGHBOURS = 3  # on each side


def settle_octaves(keys: list[int | None], pitches: list[Pitch]) -> list[tuple[float, str]]:
    """For the pipes of one rank, each MIDI note and any doubt about it.

    A pipe is moved only to a pitch at which it has a partial, and only where the neighbours on both sides agree, as
    a mixture or a reed may really break back.
    """
    keyed = sorted((key, at) for at, key in enumerate(keys) if key is not None)
    tuning = _tuning(pitches)
    intervals = [round(hz_note(pitches[at].hz) - key - tuning) for key, at in keyed]
    notes = [(hz_note(pitch.hz), "" if pitch.is_clear else "its pitch is not clear") for pitch in pitches]
    for place, (key, at) in enumerate(keyed):
        sides = intervals[max(place - _NEIGHBOURS, 0) : place], intervals[place + 1 :][:_NEIGHBOURS]
        usual = {Counter(side).most_common(1)[0][0] for side in sides if side}
        if len(usual) != 1 or sum(map(len, sides)) < 2 or (interval := usual.pop()) == intervals[place]:
            continue
        step = interval - intervals[place]
        other = next(
            (hz_note(hz) for hz in pitches[at].others_hz if abs(hz_note(hz) - notes[at][0] - step) < 0.3), None
        )
        notes[at] = (
            (other, "")
            if other
            else (notes[at][0], f"it sounds {-step:+} semitones from its neighbours, for key {key}")
        )
    return notes


def _tuning(pitches: list[Pitch]) -> float:
    """By how much the rank is sharp, within a semitone: an organ may lie a quarter tone from concert pitch."""
    return cmath.phase(sum(cmath.exp(2j * cmath.pi * hz_note(pitch.hz)) for pitch in pitches)) / (2 * cmath.pi)
