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
    """The best correlation in each block of `hop_frames` positions."""

    def __init__(self, signal: Audio, weights: Audio, hop_frames: int) -> None:
        self.weights, self.hop_frames = weights, hop_frames
        self.size, self.stride = _sizes(len(weights), hop_frames)
        self.spectra = spectrum(sliding_window_view(signal, self.size, axis=1)[:, :: self.stride], self.size)
        self.blocks = self.spectra.shape[1] * self.stride // hop_frames
        # The energy under a short window ripples within a hop, by more than good offsets differ.
        steps = 4 if len(weights) < 16 * hop_frames else 1
        energy = energy_by_hop(signal, weights, hop_frames, steps)[: self.blocks * steps + 1]
        self.energy, self.step_frames = energy[::steps], hop_frames // steps
        # The FFT's rounding error must not pass for a match where the note has not begun.
        self.norms = 1 / np.sqrt(np.maximum(energy, 1e-9 * energy.max()))
        self.slopes = np.diff(self.norms) / self.step_frames
        self.first_steps = steps * np.arange(self.blocks)
        segment, block = np.divmod(np.arange(self.blocks), self.stride // hop_frames)
        self.block_starts = segment * self.size + block * hop_frames

    def peaks(self, window: Audio, last_frames: int) -> tuple[Floats, Floats]:
        """For each block, where in its `last_frames` the peak lies (from the block's start), and its height."""
        weighted = window * self.weights
        kernel = spectrum(weighted, self.size).conj()
        kernel *= self.size * self.size / np.sqrt(np.vdot(weighted, window) + TINY)
        products = self.spectra[0] * kernel[0]
        for channel in range(1, len(kernel)):
            products += self.spectra[channel] * kernel[channel]
        sums = np.fft.irfft(products, self.size)
        # A segment's last value has wrapped around. Replace it with the one that precedes the next segment.
        sums[:, -1] = sums[:, self.stride - 1]
        sums[-1, -1] = sums[0, 0]
        skipped = self.hop_frames - last_frames
        best = sums[:, : self.stride].reshape(len(sums), -1, self.hop_frames)[..., skipped:].argmax(2).ravel() + skipped
        at, flat = self.block_starts + best, sums.ravel()
        step = self.first_steps + best // self.step_frames
        slope = self.slopes[step]
        norm = self.norms[step] + slope * (best & (self.step_frames - 1)).astype(np.float32)
        shift, height = fit_cosine(flat[at - 1] * (norm - slope), flat[at] * norm, flat[at + 1] * (norm + slope))
        return shift + best.astype(np.float32), height
