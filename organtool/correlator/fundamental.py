"""Tell whether an entry joins the fundamental in antiphase, as the best peak can where even partials are strong."""

import numpy as np

from organtool.arrays import Audio, Bools, Complexes, Floats
from organtool.correlator.ncc import TINY, sums_by_hop

LEAST_SHARE = 0.02  # of the sound's power; a weaker fundamental has no phase to speak of
_IN_PHASE = np.cos(np.radians(80))  # short of a right angle, as the phase drifts within a cell


def _probes(weights: Audio, period_frames: float) -> Audio:
    angles = np.float32(2 * np.pi / period_frames) * np.arange(len(weights), dtype=np.float32)
    return np.array([weights * np.cos(angles), weights * -np.sin(angles)])


def tones(audio: Audio, weights: Audio, hop_frames: int, period_frames: float) -> Complexes:
    """The fundamental under the window at each hop, shaped (channels, hops)."""
    real, imaginary = (sums_by_hop(audio, probe, hop_frames) for probe in _probes(weights, period_frames))
    return real + 1j * imaginary


def can_flip(window: Audio, weights: Audio, period_frames: float) -> bool:
    """A strong fundamental decides the correlation itself, and one that is hardly there has no phase."""
    tone = window @ _probes(weights, period_frames).T
    share = 2 * np.square(tone).sum() / weights.sum() / ((np.square(window) @ weights).sum() + TINY)
    return bool(LEAST_SHARE / 2 < share < 0.4)


def flipped(held: Complexes, release: Complexes, offsets: Floats, hop_frames: int, period_frames: float) -> Bools:
    """`held` and `release` are `tones`. `offsets` has a column for each of `held`."""
    # Half a hop on, where the cell is typically played.
    nearest = np.clip(np.rint(offsets / hop_frames + 0.5), 0, release.shape[1] - 1)
    index = nearest.astype(np.intp)
    product = sum(one.conj() * other.take(index) for one, other in zip(held, release, strict=True))
    return (
        np.cos(np.angle(product) + np.float32(2 * np.pi / period_frames) * (offsets - nearest * hop_frames)) < _IN_PHASE
    )
