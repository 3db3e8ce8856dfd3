"""The orthonormal MDCT with a sine window: fold each block in half, then take a DCT-IV.

With N bins, block b covers the frames from (b - 1) N to (b + 1) N, and

    X[b, k] = sqrt(2 / N) sum(w[n] x[(b - 1) N + n] cos(pi / N (n + 1/2 + N/2) (k + 1/2)))
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct

from organtool.arrays import Floats


def sine_window(bins: int) -> Floats:
    return np.sin(np.pi * (np.arange(2 * bins) + 0.5) / (2 * bins))


def blocks(signal: Floats, bins: int) -> Floats:
    """The last axis becomes (blocks, 2 bins). Silence is added so that two blocks cover every frame."""
    padding = [(0, 0)] * (signal.ndim - 1) + [(bins, bins + -signal.shape[-1] % bins)]
    return sliding_window_view(np.pad(signal, padding), 2 * bins, axis=-1)[..., ::bins, :]


def transform(block: Floats) -> Floats:
    """One block of 2 N frames to N coefficients. N must be even."""
    a, b, c, d = np.split(block * sine_window(block.shape[-1] // 2), 4, axis=-1)
    return dct(np.concatenate([-c[..., ::-1] - d, a - b[..., ::-1]], axis=-1), type=4, norm="ortho")


def block_power(block: Floats) -> Floats:
    """Power by bin. The MDCT alone swings with a tone's phase; that of the reversed block (an MDST) makes it up."""
    return (transform(block) ** 2 + transform(block[..., ::-1]) ** 2) / 2


def mdct(signal: Floats, bins: int) -> Floats:
    return transform(blocks(signal, bins))


def inverse_mdct(coefficients: Floats, frames: int) -> Floats:
    bins = coefficients.shape[-1]
    late, early = np.split(dct(coefficients, type=4, norm="ortho"), 2, axis=-1)
    unfolded = np.concatenate([early, -early[..., ::-1], -late[..., ::-1], -late], axis=-1) * sine_window(bins)
    added = unfolded[..., :-1, bins:] + unfolded[..., 1:, :bins]
    return added.reshape(*added.shape[:-2], -1)[..., :frames]
