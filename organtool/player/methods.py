"""Ways of choosing an entry, to set beside organtool's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from organtool.arrays import Floats, Ints
from organtool.correlator.curve import marker_correlation
from organtool.correlator.ncc import TINY, correlate, energy, overlap_weights
from organtool.sounds import Note, Tail
from organtool.table import Table


class Entries(NamedTuple):
    release_frames: Floats
    gains: Floats


Method = Callable[[Note, Tail, Table, Ints], Entries]

LEVEL_AND_SLOPE_S = 0.05
_LEVELS = 32
_STEPS = 8
_BATCH_VALUES = 1 << 19


def _at_full_level(release_frames: Floats) -> Entries:
    return Entries(release_frames.astype(float), np.ones(len(release_frames)))


def unaligned(note: Note, tail: Tail, table: Table, positions: Ints) -> Entries:
    return _at_full_level(np.full(len(positions), float(tail.marker_frame)))


def level_and_slope(note: Note, tail: Tail, table: Table, positions: Ints) -> Entries:
    """A model of GrandOrgue's table.

    The summed channels are classed by direction and by one of 32 levels. Each class leads to its first frame in
    the release's first 50 ms, and an empty class to the nearest level that has one.
    """
    release = tail.beside(note, tail.marker_frame, int(LEVEL_AND_SLOPE_S * note.rate)).sum(0)
    peak = max(float(abs(note.audio.sum(0)).max()), float(abs(release).max()), TINY)

    def classes(now: Floats, following: Floats) -> tuple[Ints, Ints]:
        levels = np.floor((following / peak + 1) * _LEVELS / 2).clip(0, _LEVELS - 1)
        return (following > now).astype(int), levels.astype(int)

    first_frames = np.full((2, _LEVELS), len(release))
    np.minimum.at(first_frames, classes(release[:-1], release[1:]), np.arange(len(release) - 1))
    lookup = np.zeros_like(first_frames)
    for direction, row in enumerate(first_frames):
        filled = np.flatnonzero(row < len(release))
        if len(filled):
            lookup[direction] = row[filled[abs(filled - np.arange(_LEVELS)[:, None] - 0.1).argmin(1)]]
    now, following = note.windows(positions, 2).sum(0).T
    return _at_full_level(tail.marker_frame + lookup[classes(now, following)] * (tail.rate / note.rate))


def fixed_period(note: Note, tail: Tail, table: Table, positions: Ints) -> Entries:
    """(position - s) mod period, where s is the position that fits the marker best."""
    if not note.period_frames:
        return unaligned(note, tail, table, positions)
    first = min(note.sustain_frame, table.covered_frames // 2)
    anchor = first + int(marker_correlation(note, tail, table, tail.marker_frame)[first:].argmax())
    return _at_full_level(tail.marker_frame + (positions - anchor) % note.period_frames * (tail.rate / note.rate))


def from_table(note: Note, tail: Tail, table: Table, positions: Ints) -> Entries:
    entry = table.lookup(note.fold(positions))
    return Entries(entry.release_frame, entry.gain)


def exhaustive(note: Note, tail: Tail, table: Table, positions: Ints) -> Entries:
    """The best offset after the marker for each key-off by itself, to an eighth of a frame."""
    weights = overlap_weights(table.window_frames)
    # The padding keeps the FFT's interpolation clear of the ends.
    release = tail.beside(note, tail.marker_frame, table.search_frames + table.window_frames + 32)
    held = note.windows(positions, table.window_frames)
    batch = max(1, _BATCH_VALUES // release.size)
    best = [
        correlate(held[:, at : at + batch], release, weights, _STEPS)[:, : table.search_frames * _STEPS].argmax(1)
        for at in range(0, len(positions), batch)
    ]
    offsets = np.concatenate(best) / _STEPS
    release_energy = energy(release, weights)
    entered = np.interp(offsets, np.arange(len(release_energy)), release_energy)
    gains = np.sqrt(np.square(held).sum(0) @ weights / entered)
    return Entries(tail.marker_frame + offsets * (tail.rate / note.rate), gains)


METHODS: dict[str, Method] = {
    "unaligned": unaligned,
    "level-and-slope": level_and_slope,
    "fixed-period": fixed_period,
    "organtool": from_table,
    "exhaustive": exhaustive,
}
