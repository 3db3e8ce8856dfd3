"""A model of GrandOrgue's key-off, exact for version 3.9.5 with 512-frame buffers. docs/method.md has its rules."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from organtool.arrays import Audio, Floats, Ints
from organtool.choices import Curve
from organtool.player.crossfade import KeyOff
from organtool.sounds import Note, Tail

BUFFER_FRAMES = 512
LONGEST_FADE_MS = 200  # that every version loads
SEARCH_S = 0.05
LEVELS = 32

Knots = tuple[tuple[float, ...], tuple[float, ...]]  # frames and gains


def default_fade_ms(unity_note: int) -> int:
    """`unity_note` is the whole part of the pitch tag, or 0 without one."""
    if not 0 < unity_note < 133:
        return 46
    return 184 - int(np.float32(min(max(unity_note - 42, 0), 44)) / np.float32(44) * np.float32(178))


def summed_peak(audio: Audio) -> float:
    return float(abs(audio.sum(0)).max(initial=0))


@dataclass(frozen=True)
class SteppedKeyOff(KeyOff):
    """Its gains are straight lines between knots."""

    held_knots: Knots = ((0,), (0,))
    release_knots: Knots = ((0,), (1,))

    def gains(self, elapsed_frames: Floats) -> tuple[Floats, Floats]:
        return np.interp(elapsed_frames, *self.held_knots), np.interp(elapsed_frames, *self.release_knots)

    @property
    def is_level_after_fade(self) -> bool:
        return self.release_knots[1][-1] == self.gain


@dataclass(frozen=True)
class GrandOrgue:
    """One joint in that engine. `tail` runs to the release's end, and its marker is the one that is played."""

    note: Note = field(repr=False)
    tail: Tail = field(repr=False)
    fade_ms: int
    unity_note: int
    attack_peak: float  # the `summed_peak` of all attacks that this release can follow

    def changed(self, marker_frame: int, fade_ms: int | None) -> "GrandOrgue":
        return replace(self, tail=replace(self.tail, marker_frame=marker_frame), fade_ms=fade_ms or self.fade_ms)

    @cached_property
    def peak(self) -> float:
        return max(
            self.attack_peak, summed_peak(self.tail.audio[:, self.tail.marker_frame - self.tail.first_frame :]), 1e-9
        )

    @cached_property
    def step_size(self) -> float:
        """Of the samples, as the engine counts levels in whole steps."""
        some = self.note.audio[:, -512:] * 32768
        return 2.0**-15 if np.array_equal(some, np.rint(some)) else 2.0**-23

    def cells(self, earlier: Floats, later: Floats) -> Ints:
        """Of pairs of neighbouring frames, with their channels summed: falling, then rising, at each level."""
        levels = np.floor((later.astype(float) + self.peak - self.step_size) * (LEVELS / 2) / self.peak)
        return np.clip(levels, 0, LEVELS - 1).astype(np.intp) + LEVELS * (later > earlier)

    def cells_at(self, positions: Ints) -> Ints:
        return self.cells(*self.note.audio[:, self.note.fold(np.add.outer((0, 1), positions))].sum(0))

    def entries_from(self, markers: Ints) -> Ints:
        """The frame at which each cell would enter, for each of `markers`: (markers, cells)."""
        tail, search = self.tail, int(self.tail.rate * SEARCH_S)
        first = int(markers.min())
        summed = tail.audio[:, first - tail.first_frame : markers.max() + search - tail.first_frame].sum(0)
        cells = self.cells(summed[:-1], summed[1:])
        # Sorted by cell and then by frame, so that one search finds each cell's first pair after a marker.
        stride = len(summed) + 2 * search
        keys = np.append(np.sort(cells * stride + np.arange(1, len(summed))), 2 * LEVELS * stride + stride)
        starts = stride * np.arange(2 * LEVELS) + (markers - first)[:, None]
        offsets = keys[np.searchsorted(keys, starts + 2)] - starts
        is_filled = offsets < search
        offsets = np.take_along_axis(offsets, _lenders(is_filled), 1) + 1
        is_aligned = (tail.end_frame - markers >= search + 2) & is_filled.any(1)
        return markers[:, None] + offsets * is_aligned[:, None]

    @cached_property
    def entries(self) -> Ints:
        return self.entries_from(np.array([self.tail.marker_frame]))[0]

    def key_off(self, position: float, start_frame: int = 0) -> SteppedKeyOff:
        """At the file's own rate and pitch, for a note that began at `start_frame`."""
        return self.played(position, int(position - start_frame) * 1000 // self.note.rate, self.note.rate, 1.0)

    def played(self, position: float, held_ms: int, rate: int, step: float) -> SteppedKeyOff:
        """`rate` is that of the output, and `step` the frames of the attack to each of its frames."""
        entry = self.entries[self.cells_at(np.array([int(position)]))[0]] + position % 1
        level, decay_ms = self.short_note(held_ms)
        frames, gain, *knots = _fade(max(rate * self.fade_ms // 1000, 1), level, rate * decay_ms // 1000, step)
        return SteppedKeyOff(position, entry, frames, gain, 1.0, Curve.LINEAR, *knots)

    def short_note(self, held_ms: int) -> tuple[float, int]:
        """The level of the release, and the time in which it is faded out, or 0."""
        note = self.unity_note if 0 < self.unity_note <= 133 else 60
        speech_ms = 500 - 6.25 * (min(max(note, 24), 96) - 24)
        share = held_ms / speech_ms
        level = 0.2 + 0.8 * share * (2 - share) if held_ms < int(speech_ms) else 1.0
        full_ms = min(max(40 + 60 * (self.tail.end_frame - self.tail.marker_frame) // self.tail.rate, 100), 350)
        return level, full_ms + 6000 * held_ms // full_ms if held_ms < full_ms else 0


def _lenders(is_filled: np.ndarray) -> Ints:
    """For each cell the nearest filled one of its slope, the lower on a tie; failing that, of the other slope."""
    by_slope, levels = is_filled.reshape(-1, 2, LEVELS), np.arange(LEVELS)
    below = np.maximum.accumulate(np.where(by_slope, levels, -2 * LEVELS), axis=2)
    above = np.minimum.accumulate(np.where(by_slope, levels, 3 * LEVELS)[..., ::-1], axis=2)[..., ::-1]
    nearest = (
        np.where(levels - below <= above - levels, below, above).clip(0, LEVELS - 1) + LEVELS * np.arange(2)[:, None]
    )
    return np.where(by_slope.any(2, keepdims=True), nearest, nearest[:, ::-1]).reshape(is_filled.shape)


@lru_cache(maxsize=1024)
def _fade(fade_frames: int, level: float, decay_frames: int, step: float) -> tuple[int, float, Knots, Knots]:
    """Its length and the release's gain after it, and the knots of the note and of the release."""

    def knots(points: list[tuple[int, float]], scale: float) -> Knots:
        return tuple(at * BUFFER_FRAMES * step for at, _ in points), tuple(gain * scale for _, gain in points)

    buffers = -(-fade_frames // BUFFER_FRAMES)
    falling = knots([(0, 1.0), (buffers - 1, 1 - (buffers - 1) * BUFFER_FRAMES / fade_frames), (buffers, 0.0)], 1)
    rising, frames = knots(_rising_gains(fade_frames, decay_frames), level), math.ceil(buffers * BUFFER_FRAMES * step)
    return frames, float(np.interp(frames, *rising)), falling, rising


def _rising_gains(fade_frames: int, decay_frames: int) -> list[tuple[int, float]]:
    """The release's gain at the ends of buffers. A short note's fade-out runs against its fade-in."""
    up, down = BUFFER_FRAMES / fade_frames, decay_frames and BUFFER_FRAMES / decay_frames
    points = [(0, 0.0)]
    if down > up:  # the engine gives up a fade-out that would start below silence
        points, down = [(0, 0.0), (1, 0.0)], 0
    last = fade_frames // BUFFER_FRAMES + 1
    while points[-1][0] < last and points[-1][1] < 1:
        points.append((points[-1][0] + 1, min(points[-1][1] + up - down, 1.0)))
    if down:
        at, gain = points[-1]
        more = int(gain / down)
        points += [(at + more, gain - more * down), (at + more + 1, 0.0)]
    return points
