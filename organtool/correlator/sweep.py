"""Slide windows of releases along a whole note, sharing one forward FFT (overlap-save)."""

from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from organtool.arrays import Audio, Complexes, Floats, Ints
from organtool.correlator.fundamental import tones
from organtool.correlator.ncc import TINY, energy_by_hop, fast_size, overlap_weights, spectrum
from organtool.correlator.peaks import fit_cosine
from organtool.sounds import Note

_CACHED_VALUES = 1 << 16  # a batch of transforms that stays in the processor's cache
_LOST_SHARE = 2e-5  # of a note's power, that may lie above the frames that are kept
_NEIGHBOURS = np.arange(-1, 2).reshape(3, 1, 1, 1)


class Grid(NamedTuple):
    """The lags of each hop that are looked at."""

    per_hop: int  # fewer than the frames for a dull sound, and more for a very bright one
    first: int
    stop: int
    band: float  # the share of the spectrum, from the bottom, that counts
    error: float  # about how far a peak's height is misjudged


class Sweep:
    """One note, transformed once for all of its releases. It starts `margin` hops before the note does."""

    def __init__(self, note: Note, window_frames: int, hop_frames: int, margin: int) -> None:
        self.weights, self.hop_frames, self.margin = overlap_weights(window_frames), hop_frames, margin
        self.period_frames = note.period_frames
        self.size = fast_size(max(64 * hop_frames, 4 * window_frames), 2 * hop_frames)
        self.segment_hops = (self.size - window_frames) // hop_frames - 1
        segments, stride = self.segments_for(-(-note.frames // hop_frames)), self.segment_hops * hop_frames
        # A dull note needs only every few frames. What little lies above then counts as noise, which it mostly is.
        self.skip = skip = _frames_to_skip(note, hop_frames)
        self.signal = note.held(-margin * hop_frames, (segments - 1) * stride + self.size - margin * hop_frames, skip)
        size, self.sparse_weights = self.size // skip, self.weights[::skip]
        self.spectra = spectrum(sliding_window_view(self.signal, size, axis=1)[:, :: stride // skip], size)

        # The energy under a window of few periods ripples within a hop, by more than good offsets differ.
        self.knots = 4 if window_frames < min(16 * hop_frames, 8 * (note.period_frames or window_frames)) else 1
        energy = energy_by_hop(self.signal, self.sparse_weights, hop_frames // skip, self.knots)
        self.energy = energy[:: self.knots] * np.float32(skip)
        # The FFT's rounding error must not pass for a match where the note has not begun.
        self.norms = 1 / np.sqrt(np.maximum(energy, 1e-9 * energy.max()))
        self.slopes = self.norms[1:] - self.norms[:-1]

    def segments_for(self, cells: int) -> int:
        return -(-(cells + 2 * self.margin + 1) // self.segment_hops)

    def kernels(self, windows: Audio) -> Complexes:
        """`windows` is shaped (count, channels, frames). Each is divided by its own norm."""
        windows, size = windows[..., :: self.skip], self.size // self.skip
        weighted = windows * self.sparse_weights
        norms = np.sqrt(np.einsum("wcn,wcn->w", weighted, windows) + TINY)
        return spectrum(weighted * (size / norms)[:, None, None], size).conj()

    def tones(self, audio: Audio) -> Complexes:
        """The fundamental at each hop of audio that has skipped frames, like `signal`."""
        assert self.period_frames
        return tones(audio, self.sparse_weights, self.hop_frames // self.skip, self.period_frames / self.skip)

    def peaks(self, kernels: Complexes, grid: Grid, segments: Ints) -> Floats:
        """Where each hop's peak lies, in frames from the hop's start, and its height: (2, windows, segments, hops)."""
        size, hops = self.size * grid.per_hop // self.hop_frames, np.arange(self.segment_hops)
        shape, bins = (len(segments), len(kernels), len(hops)), int(min(grid.band, 1 / self.skip) * self.size / 2)
        best, values = np.empty(shape, np.intp), np.empty((3, *shape), np.float32)
        scaled = kernels[..., :bins].swapaxes(0, 1) * np.float32(size)
        batch = max(1, _CACHED_VALUES // size // len(kernels))
        products = np.zeros((min(batch, len(segments)), len(kernels), size // 2 + 1), np.complex64)
        starts = size * np.arange(len(products) * len(kernels)).reshape(len(products), -1, 1) + grid.per_hop * hops
        for first in range(0, len(segments), batch):
            part = slice(first, first + batch)
            spectra = self.spectra[:, segments[part], None, :bins]
            count = spectra.shape[1]
            products[:count, :, :bins] = reduce(iadd, map(np.multiply, spectra, scaled))
            sums = np.fft.irfft(products[:count])
            by_hop = sums[..., : len(hops) * grid.per_hop].reshape(count, len(kernels), -1, grid.per_hop)
            best[part] = by_hop[..., grid.first : grid.stop].argmax(3) + grid.first
            # The lag before a row's first is its last, wrapped round where the window has next to no weight.
            rows = sums.reshape(-1, size)
            rows[:, -1] = np.concatenate([rows[1:, -1], rows[:1, -1]])  # so that it is found one place before
            values[:, part] = sums.take(starts[:count] + best[part] + _NEIGHBOURS)

        lags, knots_a_lag = best.astype(np.float32), np.float32(self.knots / grid.per_hop)
        within = np.floor(lags * knots_a_lag)
        knot = self.knots * (segments[:, None, None] * len(hops) + hops) + within.astype(np.intp)
        slope = self.slopes.take(knot)
        norm = self.norms.take(knot) + slope * (lags * knots_a_lag - within)
        slope *= knots_a_lag
        # A hop that holds a whole period has a peak, and its highest lag is at most one away from one.
        reach = 1.5 if (self.period_frames or self.hop_frames) < self.hop_frames else 0.6
        shift, height = fit_cosine(values[0] * (norm - slope), values[1] * norm, values[2] * (norm + slope), reach)
        return np.stack([(shift + lags) * np.float32(self.hop_frames / grid.per_hop), height]).swapaxes(1, 2)


def _frames_to_skip(note: Note, hop_frames: int) -> int:
    size = fast_size(max(16 * hop_frames, 2 * int(note.period_frames or 0)))
    bins = spectrum(note.held(note.sustain_frame, note.sustain_frame + size) * overlap_weights(size), size)
    above = np.square(abs(bins)).sum(0)[::-1].cumsum()[::-1]
    skip = 1
    while 16 * skip <= hop_frames and above[int(0.85 * len(above) / 2 / skip)] < _LOST_SHARE * above[0]:
        skip *= 2
    return skip
