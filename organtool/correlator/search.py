"""Find the best offset for every cell of a table.

Both signals advance together, so a peak that one window of the release finds at one position also holds for the
cells around it. Offsets are grouped into slots, a hop wide. A few windows are swept along the note, each slot
takes its peak from the windows on either side of it, and each cell keeps its best slot.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from organtool.arrays import Audio, Floats, Ints
from organtool.correlator import fundamental
from organtool.correlator.ncc import energy_by_hop, fast_size, mismatch_db
from organtool.correlator.peaks import resolution
from organtool.correlator.sweep import Grid, Sweep

_LATE_COST = 0.02  # the last slot must beat the first by 0.09 dB
_FIRST_TOLERANCE = 6e-4  # of a peak's height
_TOLERATED_SHARE = 0.08  # of what the correlation lacks
_TIE_COST = 7e-5  # correlations this close are equally good, and the first period keeps the entry
GAIN_SLACK = 1.1  # a note this much softer than its release, by 0.8 dB, still counts as held
_FLIP_COST = 1.26  # an entry with the fundamental in phase may fit 1 dB worse
_SPEECH_SEGMENTS, _SAMPLED_SEGMENTS = 4, 8
_WORTH_SWEEPING_DB = 0.03


class Choices(NamedTuple):
    offsets: Floats
    gains: Floats
    correlations: Floats


def search(sweep: Sweep, release: Audio, cells: int, search_frames: int, full_energy: float) -> Choices:
    """Offsets at each cell's first position, such that no position of the cell goes past `search_frames`.

    `release` starts at offset 0, and is `search_frames` plus a window and two hops long. `full_energy` is that of
    the note as it was when this release was recorded, or 0 if that is unknown.
    """
    hop, weights, margin = sweep.hop_frames, sweep.weights, sweep.margin
    period = sweep.period_frames or hop
    latest = search_frames - hop
    swept = _swept_slots(latest // hop + 1, max(1, round(len(weights) / 4 / hop)))
    within, heights, errors = _useful_peaks(sweep, release, swept, sweep.segments_for(cells))
    views = _Views(np.array(swept), within, heights, margin, hop, period)

    fits = views.fits(cells)
    slot_numbers = np.arange(len(fits))
    # Fits closer to perfect than their own error cannot be told apart.
    costs = np.maximum(1 - fits, 2 * errors[margin:][:cells]) * (
        1 + _LATE_COST / len(fits) * slot_numbers[:, None]
    ).astype(np.float32)
    costs[math.ceil(period / hop) :] += _TIE_COST
    every = np.arange(cells)
    best = costs.argmin(0)
    offsets = views.offsets(best, every)
    if (is_past := offsets > latest).any():
        costs[:, is_past] += 4 * (views.offsets(slot_numbers[:, None], every[is_past]) > latest)
        best[is_past] = costs[:, is_past].argmin(0)
        offsets[is_past] = views.offsets(best[is_past], every[is_past])
    # A fundamental in antiphase costs the correlation at least its own share of the sound.
    doubtful = np.flatnonzero(fits[best, every] < 1 - fundamental.LEAST_SHARE)
    if len(doubtful) and sweep.period_frames and fundamental.can_flip(release[:, : len(weights)], weights, period):
        is_flipped = partial(fundamental.flipped, hop_frames=hop, period_frames=period)
        tones = sweep.tones(release[:, :: sweep.skip])
        frames = ((doubtful[-1] + 2) * hop + len(weights)) // sweep.skip
        held = sweep.tones(sweep.signal[:, margin * hop // sweep.skip :][:, :frames])
        again = doubtful[is_flipped(held[:, doubtful], tones, offsets[doubtful])]
        others = views.offsets(slot_numbers[:, None], again)
        penalties = np.where(is_flipped(held[:, again], tones, others), _FLIP_COST, 1)
        best[again] = (costs[:, again] * penalties + 4 * (others > latest)).argmin(0)
        offsets[again] = others[best[again], np.arange(len(again))]

    chosen = np.clip(offsets, 0, latest)
    release_energy = energy_by_hop(release, weights, hop)
    entered = np.interp(chosen / hop + 0.5, np.arange(len(release_energy)), release_energy)
    leaving = (sweep.energy[margin : margin + cells] + sweep.energy[margin + 1 : margin + cells + 1]) / 2
    # The gain stays for the whole tail. It is never raised to meet the note, as an entry often lies in the decay.
    gains = np.minimum(GAIN_SLACK * np.sqrt(leaving / np.maximum(entered, full_energy or release_energy[0])), 1)
    return Choices(chosen, gains, fits[best, every])


def _useful_peaks(sweep: Sweep, release: Audio, swept: list[int], segments: int) -> tuple[Floats, Floats, Floats]:
    """Frames from each slot's start, and heights, shaped (windows, hops); and by how much each hop's may be wrong.

    All windows meet the speech and a sample of the rest. That shows which of them are worth sweeping on, and how
    finely: where the fit is poor anyway, small errors choose nothing worse.
    """
    hop, weights, period = sweep.hop_frames, sweep.weights, sweep.period_frames or sweep.hop_frames
    # Each window lies where its slot is typically played, which counts where a release dies within milliseconds.
    lead = int(hop + min(period, hop - 2)) // 2
    kernels = sweep.kernels(np.stack([release[:, slot * hop + lead :][:, : len(weights)] for slot in swept]))
    power = np.square(abs(kernels[0])).sum(0)

    found = np.zeros((2, len(kernels), segments, sweep.segment_hops), np.float32)
    found[1] = -1
    every = np.arange(segments)
    is_tried = (every < _SPEECH_SEGMENTS) | (every % _SAMPLED_SEGMENTS == 0)
    grid = _grid(sweep, power, _FIRST_TOLERANCE)
    errors = np.full(found.shape[2:], grid.error, np.float32)
    found[:, :, is_tried] = tried = sweep.peaks(kernels, grid, every[is_tried])
    if not is_tried.all():
        stretch = min(max(4, math.ceil(period / hop)), sweep.segment_hops)
        heights = tried[1, :, _SPEECH_SEGMENTS - 1 :, : sweep.segment_hops // stretch * stretch]
        useful, best_db = _useful_windows(heights.reshape(len(kernels), -1, stretch).max(2), swept, period / hop)
        tolerance = max(_TOLERATED_SHARE * 10 ** (best_db / 10) / 2, _TIE_COST)
        grid = _grid(sweep, power, tolerance)
        rest = every[~is_tried]
        found[:, np.array(useful)[:, None], rest], errors[rest] = sweep.peaks(kernels[useful], grid, rest), grid.error
    lags, heights = found.reshape(2, len(kernels), -1)
    # A peak just before the release's start is as good one period on.
    within = lead - lags
    within[0] += np.float32(period) * (within[0] < -period / 500)
    return within, heights, errors.ravel()


def _useful_windows(heights: Floats, swept: list[int], period_hops: float) -> tuple[list[int], float]:
    """From each window's best height in several stretches of the note. Also the mean mismatch that they reach."""
    mismatches = mismatch_db(heights)
    best_db = float(mismatches.min(0).mean())
    if period_hops > 1:  # every phase needs a slot, and a slot needs the windows on both sides
        last = int(np.argmax(np.minimum.accumulate(mismatches).mean(1) <= best_db + _WORTH_SWEEPING_DB))
        return list(range(min(max(bisect_left(swept, period_hops - 1), last + bool(last)) + 1, len(swept)))), best_db
    useful, reached = [0], mismatches[0]
    while reached.mean() > best_db + _WORTH_SWEEPING_DB:
        useful.append(int(np.minimum(mismatches, reached).mean(1).argmin()))
        reached = np.minimum(mismatches[useful[-1]], reached)
    # The last slot may reach past the search, and then needs a stand-in.
    return sorted({*useful, *[len(swept) - 2] * (len(swept) - 1 in useful[1:])}), best_db


def _grid(sweep: Sweep, power: Floats, tolerance: float) -> Grid:
    density, band, error = resolution(power, tolerance)
    hop, period = sweep.hop_frames, sweep.period_frames or sweep.hop_frames
    kept = hop // sweep.skip
    per_hop = min(fast_size(max(math.ceil(density * kept), 8), 2), 2 * hop if period < hop else hop)
    # A slot that holds several periods needs only one of them: that in its middle.
    needed = min(per_hop, int(period * per_hop / hop) + 2)
    first, error = (per_hop - needed) // 2, error * (kept / per_hop) ** 4 + tolerance / 16
    return Grid(per_hop, first, first + needed, min(band / sweep.skip, per_hop / hop), error)


@dataclass(frozen=True)
class _Views:
    """The peaks that the swept windows found. A slot between two of them sees its peak from both."""

    swept: Ints
    within: Floats  # frames from the start of a slot, shaped (windows, hops)
    heights: Floats
    margin: int
    hop_frames: int
    period_frames: float

    def fits(self, cells: int) -> Floats:
        """Shaped (slots, cells)."""
        fits = np.empty((self.swept[-1] + 1, cells), np.float32)
        fits[0] = self.heights[0, self.margin :][:cells]
        for window, (before, after) in enumerate(pairwise(self.swept.tolist())):
            for slot in range(before + 1, after + 1):
                early = self.heights[window, self.margin + before - slot :][:cells]
                late = self.heights[window + 1, self.margin + after - slot :][:cells]
                fits[slot] = late + (after - slot) / (after - before) * (early - late)
        return fits

    def offsets(self, slots: Ints, cells: Ints) -> Floats:
        """Where the two windows see different peaks, the nearer one decides."""
        every = np.arange(self.swept[-1] + 1)
        place = np.interp(every, self.swept, np.arange(len(self.swept)))
        early, late = (
            self.within.take(
                (window * self.within.shape[1] + self.margin + self.swept[window] - every).take(slots) + cells
            )
            for window in (np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp))
        )
        share, drift = (place % 1).astype(np.float32).take(slots), late - early
        weight = np.where(abs(drift) < self.period_frames / 6, share, share > 0.5)
        return early + weight * drift + (slots * self.hop_frames).astype(np.float32)


def _swept_slots(slots: int, spacing: int) -> list[int]:
    """Closest together at the start of the release, where most entries lie."""
    chosen = [0]
    while chosen[-1] < slots - 1:
        chosen.append(min(slots - 1, chosen[-1] + round(spacing * (len(chosen) + 1) / 2)))
    return chosen
