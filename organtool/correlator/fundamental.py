"""Tell whether an entry joins the fundamental in antiphase, as the best peak can where even partials are strong."""

from functools import cached_property

import numpy as np

from organtool.arrays import Audio, Bools, Complexes, Floats, Ints
from organtool.correlator.ncc import TINY, sums_by_hop


class Fundamentals:
    def __init__(self, held: Audio, release: Audio, weights: Audio, hop_frames: int, period_frames: float) -> None:
        self.held, self.hop_frames = held, hop_frames
        self.radians = np.float32(2 * np.pi / period_frames)
        angles = self.radians * np.arange(len(weights), dtype=np.float32)
        self.probes = weights * np.cos(angles), weights * -np.sin(angles)
        self.release_tones = self._tones(release)
        energy = (np.square(release[:, : len(weights)]) @ weights).sum() + TINY
        share = 2 * np.square(abs(self.release_tones[:, 0])).sum() / weights.sum() / energy
        # A strong fundamental decides the correlation itself, and one that is hardly there has no phase.
        self.can_flip = bool(0.01 < share < 0.4)

    def _tones(self, audio: Audio) -> Complexes:
        real, imaginary = (sums_by_hop(audio, probe, self.hop_frames) for probe in self.probes)
        return real + 1j * imaginary

    @cached_property
    def held_tones(self) -> Complexes:
        return self._tones(self.held)

    def flipped(self, cells: Ints, offsets: Floats) -> Bools:
        """`offsets` has one column for each of `cells`."""
        nearest = np.clip(np.rint(offsets / self.hop_frames), 0, self.release_tones.shape[1] - 1)
        pairs = zip(self.held_tones, self.release_tones, strict=True)
        product = sum(held[cells].conj() * release[nearest.astype(int)] for held, release in pairs)
        return np.cos(np.angle(product) + self.radians * (offsets - nearest * self.hop_frames)) < 0
