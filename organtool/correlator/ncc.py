"""Weighted, normalised cross-correlation by FFT, after Nick Appleton, "Release Alignment in Sampled Pipe Organs".

With weights w, a held note h and a release r, the correlation at position p and offset o is

    sum(w[n] h[c, p + n] r[c, o + n]) / sqrt(sum(w[n] h[c, p + n]^2) sum(w[n] r[c, o + n]^2))

over the frames n of the window and the channels c. Channels are never mixed first: opposed ones would cancel.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from organtool.arrays import Audio, Complexes, Floats

TINY = 1e-20


@lru_cache(maxsize=256)
def fast_size(frames: int, unit: int = 64) -> int:
    """A size that is quick to transform, at least `frames`, and a multiple of `unit`, a power of two."""
    return min(odd << max(unit.bit_length() - 1, (-(-frames // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15))


def spectrum(signal: Floats, size: int) -> Complexes:
    """The FFT of the last axis, divided by `size`. Without a norm NumPy would leave single precision."""
    return np.fft.rfft(padded(signal, size), norm="forward")


def padded(values: np.ndarray, size: int) -> np.ndarray:
    """NumPy transforms several rows at once only where it has no padding to do."""
    if values.shape[-1] >= size:
        return values[..., :size]
    longer = np.zeros((*values.shape[:-1], size), values.dtype)
    longer[..., : values.shape[-1]] = values
    return longer


@lru_cache(maxsize=16)
def overlap_weights(frames: int) -> Audio:
    """How much the two signals overlap at each frame of a fade. Callers share the array."""
    return (np.sin(np.pi * (np.arange(frames) + 0.5) / frames) ** 2).astype(np.float32)


def energy(signal: Audio, weights: Audio) -> Floats:
    """The weighted energy of the window that starts at each frame."""
    size = fast_size(signal.shape[1])
    squares = np.square(signal, dtype=float).sum(0)
    summed = np.fft.irfft(np.fft.rfft(squares, size) * np.fft.rfft(weights.astype(float), size).conj(), size)
    return np.maximum(summed[: signal.shape[1] - len(weights) + 1], 1e-12 * summed.max() + TINY)


def sums_by_hop(signal: Audio, weights: Audio, hop_frames: int, steps: int = 1) -> Floats:
    """The weighted sum of the window, `steps` times in each `hop_frames` of the last axis, as one matrix product."""
    shifts = range(0, hop_frames, hop_frames // steps)
    spans = -(-(len(weights) + shifts[-1]) // hop_frames)
    shifted = np.zeros((steps, spans * hop_frames), np.float32)
    for row, shift in zip(shifted, shifts, strict=True):
        row[shift : shift + len(weights)] = weights
    outer, blocks = signal.shape[:-1], signal.shape[-1] // hop_frames
    rows = signal[..., : blocks * hop_frames].reshape(*outer, blocks, hop_frames)
    parts = (shifted.reshape(-1, hop_frames) @ rows.swapaxes(-1, -2)).reshape(*outer, steps, spans, blocks)
    count = blocks - spans + 1
    *kept, down, along = parts.strides
    total = as_strided(parts, (*outer, steps, spans, count), (*kept, down + along, along)).sum(-2)
    return total.swapaxes(-1, -2).reshape(*outer, -1)


def energy_by_hop(signal: Audio, weights: Audio, hop_frames: int, steps: int = 1) -> Floats:
    """`energy` at only `steps` frames of each hop, summed directly so that quiet passages stay exact."""
    return sums_by_hop(np.einsum("cn,cn->n", signal, signal), weights, hop_frames, steps) + TINY


def mismatch_db(correlations: Floats) -> Floats:
    """The level of the difference between two signals of equal level. Lower is better."""
    return 10 * np.log10(2 * np.maximum(1 - np.asarray(correlations, float), 0) + 1e-9)


def correlate(windows: Audio, signal: Audio, weights: Audio, steps: int = 1, batch: int = 64) -> Floats:
    """Slide each of `windows` (channels, count, frames) along `signal`: (count, lags), with `steps` lags a frame.

    Either side may be the held note. `Sweep` is quicker for a few windows along a long signal.
    """
    size = fast_size(signal.shape[1])
    other = energy(signal, weights)
    if steps > 1:
        other = np.interp(np.arange((len(other) - 1) * steps + 1) / steps, np.arange(len(other)), other)
    norms, fits = (other**-0.5).astype(np.float32), np.empty((windows.shape[1], len(other)), np.float32)
    against = spectrum(signal, size).conj()[:, None] * np.float32(size * size * steps)
    for first in range(0, len(fits), batch):
        part = windows[:, first : first + batch]
        weighted = part * weights
        weighted *= (np.einsum("cpn,cpn->p", weighted, part) + TINY)[:, None] ** -0.5
        products = spectrum(weighted, size)
        products *= against
        sums = np.fft.irfft(padded(products.sum(0).conj(), size * steps // 2 + 1))
        np.multiply(sums[:, : len(other)], norms, out=fits[first : first + batch])
    return fits
