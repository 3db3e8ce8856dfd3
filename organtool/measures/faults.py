"""Measure faults in a recording. What counts as too much is decided in `checks`."""

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY
from organtool.sounds import Loop

_PREDICTOR_ORDER = 16
_CLIPPED_RUN = 3


def level_db(audio: Audio) -> float:
    """Of the sound alone, without any constant offset."""
    return float(10 * np.log10(audio.var(axis=1, dtype=float).mean() + TINY))


def clipped_runs(audio: Audio) -> int:
    """Runs of equal values at full scale."""
    runs = 0
    for channel in audio:
        at = np.flatnonzero(abs(channel[: 1 - _CLIPPED_RUN]) >= 0.99)
        flat = at[np.all([channel[at] == channel[at + step] for step in range(1, _CLIPPED_RUN)], axis=0)]
        runs += int(np.count_nonzero(np.diff(flat, prepend=-2) > 1))
    return runs


def _across_seam(audio: Audio, loop: Loop, frames: int) -> Floats:
    """So many frames on each side of the jump from a loop's end to its start."""
    start, end = loop
    return audio[:, start + np.arange(-frames, frames) % (end + 1 - start)].astype(float)


def seam_click(audio: Audio, loop: Loop, frames: int) -> tuple[float, float]:
    """How far a linear predictor misses at the seam, in dB: over its worst nearby, and over the sound's level."""
    sound = _across_seam(audio, loop, frames)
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
    sound = _across_seam(audio, loop, frames).astype(np.float32)
    count = (end + 1 - start) // frames
    stretches = audio[:, start : start + count * frames].reshape(len(audio), count, frames)
    changes = abs(np.diff(10 * np.log10(stretches.var(axis=2).mean(0) + TINY)))
    return level_db(sound[:, frames:]) - level_db(sound[:, :frames]), float(
        np.percentile(changes, 90)
    ) if count > 1 else 0
