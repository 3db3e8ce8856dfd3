"""Measure faults in a recording. What counts as too much is decided in `checks`."""

import numpy as np

from organtool.arrays import Audio
from organtool.correlator.ncc import TINY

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


def end_span(frames: int, rate: int) -> tuple[int, int]:
    """A stretch near the end of a tail. The very end is left out, as a fade-out there would hide a sounding note."""
    stop = frames - min(frames // 10, rate // 16)
    return max(stop - min(frames // 5, rate // 8), 0), max(stop, 1)


def fall_db(tail: Audio, rate: int) -> float:
    return level_db(tail[:, : rate // 20]) - level_db(tail[:, slice(*end_span(tail.shape[1], rate))])


def is_subsonic(audio: Audio, rate: int, hz: float) -> bool:
    """Whether nearly all of it is slower than `hz`, by how much it changes in a millisecond."""
    lag, steps = max(rate // 1000, 1), np.diff(audio[:, :1024])
    sparse = audio[:, ::lag][:, :2048]
    if sparse.shape[1] < 3 or np.vdot(steps, steps) > 1e-3 * steps.size * sparse.var():
        return False
    return bool(np.square(np.diff(sparse)).mean() < sparse.var(1).mean() * (2 * np.pi * hz * lag / rate) ** 2)
