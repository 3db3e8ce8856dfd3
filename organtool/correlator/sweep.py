"""Slide a few windows of a release along a whole note, sharing one forward FFT (overlap-save)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY, energy_by_hop, fast_size, spectrum
from organtool.correlator.peaks import fit_cosine


def sweep_frames(blocks: int, window_frames: int, hop_frames: int) -> int:
    """The length of signal that `Sweep` needs."""
    size, stride = _sizes(window_frames, hop_frames)
    return (-(-blocks * hop_frames // stride) - 1) * stride + size


def _sizes(window_frames: int, hop_frames: int) -> tuple[int, int]:
    size = fast_size(max(64 * hop_frames, 4 * window_frames))
    return size, ((size - window_frames) // hop_frames - 2) * hop_frames


class Sweep:
    """The best correlation in each block of `hop_frames` positions, looking at `steps` lags a frame."""

    def __init__(self, signal: Audio, weights: Audio, hop_frames: int, steps: int = 1) -> None:
        size, stride = _sizes(len(weights), hop_frames)
        self.weights, self.size, self.steps = weights, size, steps
        self.block_lags, self.stride_lags = hop_frames * steps, stride * steps
        self.spectra = spectrum(sliding_window_view(signal, size, axis=1)[:, ::stride], size)
        blocks = np.arange(self.spectra.shape[1] * stride // hop_frames)
        segment, block = np.divmod(blocks, stride // hop_frames)
        self.block_starts = (segment * size + block * hop_frames) * steps

        # The energy under a short window ripples within a hop, by more than good offsets differ.
        knots = 4 if len(weights) < 16 * hop_frames else 1
        energy = energy_by_hop(signal, weights, hop_frames, knots)[: len(blocks) * knots + 1]
        self.energy, self.knot_lags, self.first_knots = energy[::knots], self.block_lags // knots, knots * blocks
        # The FFT's rounding error must not pass for a match where the note has not begun.
        self.norms = 1 / np.sqrt(np.maximum(energy, 1e-9 * energy.max()))
        self.slopes = np.diff(self.norms) / self.knot_lags

    def peaks(self, window: Audio, last_frames: int) -> tuple[Floats, Floats]:
        """For each block, where in its `last_frames` the peak lies (from the block's start), and its height."""
        sums = self._sums(window)
        skipped = self.block_lags - last_frames * self.steps
        by_block = sums[:, : self.stride_lags].reshape(len(sums), -1, self.block_lags)
        best = by_block[..., skipped:].argmax(2).ravel() + skipped
        at, flat = self.block_starts + best, sums.ravel()
        knot = self.first_knots + best // self.knot_lags
        slope = self.slopes[knot]
        norm = self.norms[knot] + slope * (best & (self.knot_lags - 1)).astype(np.float32)
        shift, height = fit_cosine(flat[at - 1] * (norm - slope), flat[at] * norm, flat[at + 1] * (norm + slope))
        return (shift + best.astype(np.float32)) / self.steps, height

    def _sums(self, window: Audio) -> Floats:
        """Shaped (segments, lags), and divided by the window's own norm."""
        weighted = window * self.weights
        kernel = spectrum(weighted, self.size).conj()
        kernel *= self.size * self.size * self.steps / np.sqrt(np.vdot(weighted, window) + TINY)
        products = self.spectra[0] * kernel[0]
        for channel in range(1, len(kernel)):
            products += self.spectra[channel] * kernel[channel]
        sums = np.fft.irfft(products, self.size * self.steps)
        # A segment's last value has wrapped around. Replace it with the one that precedes the next segment.
        sums[:, -1] = sums[:, self.stride_lags - 1]
        sums[-1, -1] = sums[0, 0]
        return sums
