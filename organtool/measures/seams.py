"""Measure the seam of a loop. `check` reports by the same bounds that `mark` keeps to."""

import math
from typing import NamedTuple

import numpy as np

from organtool.arrays import Audio
from organtool.correlator.ncc import TINY
from organtool.measures.faults import level_db
from organtool.sounds import Loop

_PREDICTOR_ORDER = 16
_CLICK_OVER_NEARBY_DB = 12.0
_CLICK_NOTE_DB, _CLICK_WARNING_DB = -32.0, -20.0
_JUMP_DB = 1.5


class SeamFault(NamedTuple):
    code: str
    text: str
    size_db: float
    is_loud: bool


def seam_faults(audio: Audio, rate: int, period_frames: float | None, loop: Loop) -> list[SeamFault]:
    period, faults = period_frames or 1.0, []
    stretch = round(period * math.ceil(0.03 * rate / period))
    over_nearby_db, over_level_db = seam_click(audio, loop, max(2 * stretch, 256))
    if over_nearby_db > _CLICK_OVER_NEARBY_DB and over_level_db > _CLICK_NOTE_DB:
        text = f"has a step at its seam, {over_level_db:+.0f} dB from the note's level"
        faults.append(SeamFault("loop-click", text, over_level_db, over_level_db > _CLICK_WARNING_DB))
    jump_db, usual_db = seam_jump_db(audio, loop, stretch)
    if abs(jump_db) > _JUMP_DB + usual_db:
        faults.append(SeamFault("loop-level", f"jumps by {jump_db:+.1f} dB", abs(jump_db), True))
    return faults


def across_seam(audio: Audio, loop: Loop, frames: int) -> Audio:
    """So many frames on each side of the jump from a loop's end to its start."""
    start, end = loop
    return audio[:, start + np.arange(-frames, frames) % (end + 1 - start)]


def seam_click(audio: Audio, loop: Loop, frames: int) -> tuple[float, float]:
    """How far a linear predictor misses at the seam, in dB: over its worst nearby, and over the sound's level."""
    sound = across_seam(audio, loop, frames).astype(float)
    sound -= sound.mean(1, keepdims=True)
    history = np.lib.stride_tricks.sliding_window_view(sound, _PREDICTOR_ORDER + 1, axis=1)
    at_seam = np.zeros(history.shape[1], bool)
    at_seam[frames - _PREDICTOR_ORDER : frames] = True
    rows = history[:, ~at_seam].reshape(-1, _PREDICTOR_ORDER + 1)
    products = rows.T @ rows
    ridge = (1e-9 * products[0, 0] + TINY) * np.eye(_PREDICTOR_ORDER)
    misses = abs(history @ np.append(-np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1]), 1)).max(0)
    # The first miss is the size of the step itself. Later ones are that step, magnified by the predictor.
    over_nearby = (misses[at_seam][:2].max() + TINY) / (misses[~at_seam].max() + TINY)
    over_level = (misses[at_seam][0] + TINY) / (sound.std() + TINY)
    return float(20 * np.log10(over_nearby)), float(20 * np.log10(over_level))


def seam_jump_db(audio: Audio, loop: Loop, frames: int) -> tuple[float, float]:
    """The change of level across the seam, and the change that is usual between such stretches of the loop."""
    start, end = loop
    sound = across_seam(audio, loop, frames)
    count = (end + 1 - start) // frames
    stretches = audio[:, start : start + count * frames].reshape(len(audio), count, frames)
    changes = abs(np.diff(10 * np.log10(stretches.var(axis=2).mean(0) + TINY)))
    return level_db(sound[:, frames:]) - level_db(sound[:, :frames]), float(
        np.percentile(changes, 90)
    ) if count > 1 else 0
