"""The correlation of chosen key-offs with every entry into a stretch of a release."""

import numpy as np

from organtool.arrays import Floats, Ints
from organtool.correlator.ncc import TINY, correlate, energy, fast_size, overlap_weights, spectrum
from organtool.correlator.peaks import fit_cosine, resolution
from organtool.resample import REACH_FRAMES, sinc_weights
from organtool.sounds import Note, Tail

_TOLERANCE = 2e-4
_BATCH_VALUES = 1 << 17


class Fits:
    """Entries are fractional frames of the release's file, from `first_frame` to `last_frame`."""

    def __init__(
        self,
        note: Note,
        tail: Tail,
        positions: Ints,
        window_frames: int,
        first_frame: int,
        last_frame: int,
        most_steps: int = 4,
    ) -> None:
        step, weights, margin = tail.rate / note.rate, overlap_weights(window_frames), 2 * REACH_FRAMES
        self.origin = first_frame - margin * step
        release = tail.beside(note, self.origin, int((last_frame - first_frame) / step) + window_frames + 2 * margin)
        opening = spectrum(release[:, margin:][:, :window_frames] * weights, fast_size(window_frames))
        steps = min(int(np.ceil(resolution(np.square(abs(opening)).sum(0), _TOLERANCE)[0])), most_steps)
        self.lag_frames, self.step = step / steps, step
        held, batch = note.windows(positions, window_frames), max(1, _BATCH_VALUES // release.size)
        self.values = correlate(held, release, weights, steps, batch)
        self.held_energy, self.release_energy = (
            np.einsum("cpn,cpn->pn", held, held) @ weights + TINY,
            energy(release, weights),
        )

    @property
    def frames(self) -> Floats:
        """The entry of each column of `values`."""
        return self.origin + self.lag_frames * np.arange(self.values.shape[1])

    def at(self, entries: Floats) -> Floats:
        """The correlation of each key-off with its own entry."""
        whole, fraction = np.divmod((entries - self.origin) / self.lag_frames, 1)
        taps = np.arange(1 - REACH_FRAMES, REACH_FRAMES + 1)
        near = np.take_along_axis(self.values, (whole.astype(int)[:, None] + taps).clip(0, self.values.shape[1] - 1), 1)
        return np.minimum((near * sinc_weights(taps - fraction[:, None])).sum(1), 1)

    def level_ratios(self, entries: Floats) -> Floats:
        """The level of each held note over that of the release at its entry."""
        entered = np.interp(
            (entries - self.origin) / self.step, np.arange(len(self.release_energy)), self.release_energy
        )
        return np.sqrt(self.held_energy / entered)

    def best(self, first_frame: float, last_frame: float) -> Floats:
        first, last = (round((frame - self.origin) / self.lag_frames) for frame in (first_frame, last_frame))
        at = first + self.values[:, first : last + 1].argmax(1)
        shift, _ = fit_cosine(*(self.values[np.arange(len(at)), at + side] for side in (-1, 0, 1)))
        return np.clip(self.origin + (at + shift) * self.lag_frames, first_frame, last_frame)
