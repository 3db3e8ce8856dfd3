"""The table of one joint, and its look-up. docs/formats.md specifies both."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from organtool.arrays import Floats
from organtool.errors import UsageError

FORMAT_VERSION = 1
OFFSET_STEPS = (1 << 15) - 1
_GAIN_STEPS = (1 << 9) - 1
_LAST_POSITION = 2.0**53

Cells = NDArray[np.uint32]


class Entry(NamedTuple):
    """How to enter a release. Each field is a number, or an array shaped like the positions."""

    release_frame: Any
    """The fractional frame of the release's file at which to start reading."""
    offset: Any
    """The same, counted from the release marker. Negative only with a lead-in."""
    gain: Any
    """The factor that brings the release to the level of the held note."""
    fade_frames: Any
    """The length of the crossfade, in frames of the attack."""
    correlation: Any
    """How alike the two signals are there, from -1 to 1."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Where to enter one release from every position of one attack.

    Tables come from `align_sample`, `align_arrays` and `read_table`. The fields are those of docs/formats.md.
    """

    attack_rate: int
    release_rate: int
    hop_frames: int
    covered_frames: int
    wrap_frames: int
    marker_frame: int
    start_frame: int
    offset_scale: int
    fade_frames: int
    window_frames: int
    search_frames: int
    lead_in_frames: int
    hashed_frames: int
    period_frames: float
    attack_fingerprint: int
    release_fingerprint: int
    loops: tuple[tuple[int, int], ...]
    cells: Cells = field(repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and all(
            np.array_equal(getattr(self, one.name), getattr(other, one.name)) for one in fields(self)
        )

    def lookup(self, positions: ArrayLike) -> Entry:
        """The entry for a key-off at each position, in constant time.

        Parameters
        ----------
        positions : number or array
            Frames of the attack file, from 0. They may be fractional, and may lie past the last loop end.
        """
        try:
            at = np.asarray(positions, float)
        except (TypeError, ValueError):
            at = np.array(np.nan)
        if not np.all((at >= 0) & (at < _LAST_POSITION)):
            raise UsageError("a position is negative or not a finite number", "Count frames from the attack's start")
        folded = self.covered_frames - self.wrap_frames + (at - self.covered_frames) % self.wrap_frames
        index, within = np.divmod(np.where(at < self.covered_frames, at, folded), self.hop_frames)
        offsets, gains, correlations = unpack_cells(self.cells[index.astype(np.intp)], self.offset_scale)
        frames = self.start_frame + offsets + within * (self.release_rate / self.attack_rate)
        parts = frames, frames - self.marker_frame, gains, np.full(at.shape, self.fade_frames), correlations
        return Entry(*(part if at.ndim else part.item() for part in parts))


def pack_cells(offsets: Floats, gains: Floats, correlations: Floats, offset_scale: int) -> Cells:
    """Four bytes a cell. The square roots put the fine steps at low gains and at good correlations."""
    offset = np.clip(np.rint(offsets * offset_scale), 0, OFFSET_STEPS).astype(np.uint32)
    gain = np.minimum(np.rint(256 * np.sqrt(gains)), _GAIN_STEPS).astype(np.uint32)
    misfit = np.rint(255 * np.sqrt(np.clip((1 - correlations) / 2, 0, 1))).astype(np.uint32)
    return (offset | gain << 15 | misfit << 24).astype(np.uint32)


def unpack_cells(cells: Cells, offset_scale: int) -> tuple[Floats, Floats, Floats]:
    """Offsets from the start frame, gains and correlations."""
    return (
        (cells & OFFSET_STEPS) / offset_scale,
        ((cells >> 15 & _GAIN_STEPS) / 256) ** 2,
        1 - 2 * ((cells >> 24) / 255) ** 2,
    )
