"""Find the best offset for every cell of a table.

Both signals advance together, so a peak that one window of the release finds at one position also holds for the
cells around it. Offsets are grouped into slots, a hop wide. A few windows are swept along the note, each slot
takes its peak from the windows on either side of it, and each cell keeps its best slot.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.fundamental import Fundamentals
from organtool.correlator.ncc import energy_by_hop, overlap_weights
from organtool.correlator.peaks import height_error
from organtool.correlator.sweep import Sweep, sweep_frames
from organtool.sounds import Note

_LATE_COST = 0.02  # the last slot must beat the first by 0.09 dB
_TIE_COST = 3e-4  # correlations this close are equally good, and the first period keeps the entry
_FLIP_COST = 1.26  # an entry with the fundamental in phase may fit 1 dB worse


class Choices(NamedTuple):
    offsets: Floats
    gains: Floats
    correlations: Floats


def search(note: Note, release: Audio, cells: int, hop_frames: int, window_frames: int, search_frames: int) -> Choices:
    """Offsets at each cell's first position, such that no position of the cell goes past `search_frames`.

    `release` starts at offset 0, and is `search_frames + window_frames + 2 * hop_frames` long.
    """
    weights = overlap_weights(window_frames)
    latest = search_frames - hop_frames
    slots = latest // hop_frames + 1
    swept = _swept_slots(slots, max(1, round(window_frames / 4 / hop_frames)))
    margin = max((b - a for a, b in pairwise(swept)), default=0)
    frames = sweep_frames(cells + 2 * margin + 1, window_frames, hop_frames)
    held = note.held(-margin * hop_frames, frames - margin * hop_frames)
    period = note.period_frames or hop_frames
    # The peaks of a bright treble pipe are too sharp to be judged from whole frames.
    error = height_error(release[:, :window_frames])
    steps = 2 if error > _TIE_COST and period < hop_frames else 1
    sweep = Sweep(held, weights, hop_frames, steps)

    # A slot that holds several periods needs only its earliest.
    last_frames = min(hop_frames, int(period) + 2)
    peaks = {k: sweep.peaks(release[:, (k + 1) * hop_frames :][:, :window_frames], last_frames) for k in swept}

    def seen_from(window: int, slot: int) -> tuple[Floats, Floats]:
        first = margin + window - slot
        return peaks[window][0][first : first + cells], peaks[window][1][first : first + cells]

    lags, fits = np.empty((2, slots, cells), np.float32)
    for slot in swept:
        lags[slot], fits[slot] = seen_from(slot, slot)
    for before, after in pairwise(swept):
        for slot in range(before + 1, after):
            share = (slot - before) / (after - before)
            lags[slot], fits[slot] = _between(seen_from(before, slot), seen_from(after, slot), share, period)

    slot_numbers = np.arange(slots, dtype=np.float32)[:, None]
    offsets = (slot_numbers + 1) * hop_frames - lags
    costs = np.maximum(1 - fits, 1e-5) * (1 + _LATE_COST / slots * slot_numbers)
    costs[math.ceil(period / hop_frames) :] += _TIE_COST + error / steps
    costs[-2:] += 4 * (offsets[-2:] > latest)
    every = np.arange(cells)
    best = costs.argmin(0)
    if note.period_frames:
        tones = Fundamentals(held[:, margin * hop_frames :], release, weights, hop_frames, note.period_frames)
        if tones.can_flip:
            flipped = np.flatnonzero(tones.flipped(every, offsets[best, every]))
            again = tones.flipped(flipped, offsets[:, flipped])
            best[flipped] = (costs[:, flipped] * np.where(again, _FLIP_COST, 1)).argmin(0)

    chosen = np.clip(offsets[best, every], 0, latest)
    release_energy = energy_by_hop(release, weights, hop_frames)
    entered = np.interp(chosen / hop_frames + 0.5, np.arange(len(release_energy)), release_energy)
    leaving = (sweep.energy[margin : margin + cells] + sweep.energy[margin + 1 : margin + cells + 1]) / 2
    return Choices(chosen, np.sqrt(leaving / entered), fits[best, every])


def _swept_slots(slots: int, spacing: int) -> list[int]:
    """Closest together at the start of the release, where most entries lie."""
    chosen = [0]
    while chosen[-1] < slots - 1:
        chosen.append(min(slots - 1, chosen[-1] + round(spacing * (len(chosen) + 1) / 2)))
    return chosen


def _between(
    early: tuple[Floats, Floats], late: tuple[Floats, Floats], share: float, period_frames: float
) -> tuple[Floats, Floats]:
    """Interpolate two windows' views of a peak. Where they see different peaks, the nearer window decides."""
    drift = late[0] - early[0]
    lags = np.where(abs(drift) < period_frames / 6, early[0] + share * drift, (early if share <= 0.5 else late)[0])
    return lags, early[1] + share * (late[1] - early[1])
