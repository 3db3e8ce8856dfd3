"""Measure how a key-off is heard: its dip, its click, and how far it strays from the recording.

The key-off is followed for a quarter of a second, by its loudness in each band. It is set beside two sources: the note
as if held on, and the recording along the same frames of the release.

A moment is one place of the measuring window. The window of moment 0 ends at the key-off, so every sound here starts
one window before it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY
from organtool.measures.bands import BandMeter, loudness
from organtool.player.crossfade import KeyOff, crossfaded
from organtool.sounds import Note, Tail

# A key-off is followed for this long, which covers GrandOrgue's longest default fade.
AFTER_S = 0.25
# So many windows cover each frame. With the quick overlap, hearing takes half the transforms but may miss the very
# top of a dip or a click, so its figures are good only for ranking.
_USUAL_OVERLAP = 4
QUICK_OVERLAP = 2
# A window of three periods keeps the power from rippling with the wave. A longer one would blur a click.
_WINDOW_PERIODS = 3
_LEAST_WINDOW_S = 0.012
# A band counts as holding at least this share of the note's power, which is -50 dB.
_QUIETEST_BAND = 1e-5
# At most about this many entries into the release are remembered. This trades memory against repeated transforms.
_KEPT_RELEASES = 256
# Reading between frames also reaches this far into the past, with room to spare.
_RESAMPLING_MARGIN_FRAMES = 64

# A made-up past repeats whole periods, as many within this length as come nearest to a whole number of frames.
_LONGEST_REPEAT_FRAMES = 256
# A sound without a pitch has no right length to repeat, so any short one serves as its period.
_UNPITCHED_PERIOD_FRAMES = 64
# The slope at the end of the repeated stretch is bent over this many frames, which leaves the rest of its shape alone.
_BEND_FRAMES = 16


class Heard(NamedTuple):
    """The three figures of a key-off, relative to the note's loudness. Lower is better.

    None of them is a threshold of hearing.
    """

    dip_percent: float
    """The most loudness that is missing at one moment, below both sources. This is the pluck."""
    click_percent: float
    """The most loudness that is new at one moment, above both sources."""
    stray_ms: float
    """All difference from the recording, summed over time."""

    @classmethod
    def mean_of(cls, key_offs: Iterable["Heard"]) -> Self:
        return cls(*np.mean(list(key_offs), axis=0).tolist())

    @property
    def roughness_percent(self) -> float:
        """Dip and click together, by which key-offs and joints are ranked."""
        return self.dip_percent + self.click_percent

    def row(self) -> dict[str, float]:
        """The figures as JSON gives them."""
        return {name: round(value, 2) for name, value in self._asdict().items()}


class _HeldNote(NamedTuple):
    """The note round one key-off, as if the key stayed down."""

    audio: Audio
    loudness: Floats
    """Shaped (moments, bands)."""
    floor: float
    """The power that is added to each band of every sound that is compared with this note."""
    total_loudness: float
    """The sum over the bands, at an average moment."""


class _Recorded(NamedTuple):
    """The recording round one entry into the release, at the note's rate."""

    audio: Audio
    power: Floats
    """Shaped (moments, bands)."""


def window_frames(note: Note) -> int:
    """The length of the window in which loudness is measured."""
    return int(max(_WINDOW_PERIODS * (note.period_frames or 0), _LEAST_WINDOW_S * note.rate))


class Ear:
    """Hears the key-offs of one joint. It remembers what it has measured of the sources, which many key-offs share."""

    def __init__(self, note: Note, tail: Tail, after_s: float = AFTER_S, overlap: int = _USUAL_OVERLAP) -> None:
        self._note = note
        self._overlap = overlap
        self._window_frames = window_frames(note)
        self._hop_frames = self._window_frames // overlap
        self._moments = self._moments_until(int(after_s * note.rate))
        self._meter = BandMeter(self._window_frames, note.rate)

        past_frames = self._window_frames * tail.rate // note.rate + _RESAMPLING_MARGIN_FRAMES
        period_in_tail = (note.period_frames or 0) * tail.rate / note.rate
        self._tail = with_past(tail, past_frames, period_in_tail)

        self._held_by_position: dict[int, _HeldNote] = {}
        self._recorded_by_entry: dict[float, _Recorded] = {}

    def mean(self, key_offs: Iterable[KeyOff]) -> Heard:
        """The mean figures of several key-offs."""
        return Heard.mean_of(self.hear(key_off) for key_off in key_offs)

    def hear(self, key_off: KeyOff) -> Heard:
        """The figures of one key-off."""
        # Once the fade has left the window, what is played is the recording times a gain. It can neither dip nor
        # click there, so only the moments until then are played and measured in full.
        moments = min(self._moments_until(key_off.fade_frames), self._moments)
        held = self._held(int(key_off.position))
        recorded = self._recorded(key_off.release_frame, moments)

        # Each of these is a loudness, shaped (moments, bands).
        played = loudness(self._played_power(held.audio, recorded.audio, key_off), held.floor)
        as_held = held.loudness[:moments]
        as_recorded = loudness(recorded.power, held.floor)
        at_release_gain = loudness(recorded.power * key_off.gain**2, held.floor)

        missing = np.maximum(np.minimum(as_held, at_release_gain) - played, 0)
        new = np.maximum(played - np.maximum(as_held, at_release_gain), 0)
        dip = missing.sum(axis=1).max()
        click = new.sum(axis=1).max()
        difference = abs(played - as_recorded).sum() + self._difference_after_fade(key_off, moments, held.floor)
        stray_s = difference * self._hop_frames / self._note.rate
        return Heard(
            dip_percent=float(100 * dip / held.total_loudness),
            click_percent=float(100 * click / held.total_loudness),
            stray_ms=float(1000 * stray_s / held.total_loudness),
        )

    def _moments_until(self, frames_after_key_off: int) -> int:
        """The number of moments whose windows start no later than this."""
        return (self._window_frames + frames_after_key_off) // self._hop_frames + 1

    def _played_power(self, held: Audio, recorded: Audio, key_off: KeyOff) -> Floats:
        """The power of the key-off as it is played, for as long as `recorded` lasts, shaped (moments, bands)."""
        before = self._window_frames
        faded = crossfaded(held[:, before:], recorded[:, before:], key_off)
        played = np.concatenate([held[:, :before], faded], axis=1)
        return self._meter.powers(played, self._hop_frames)

    def _difference_after_fade(self, key_off: KeyOff, first_moment: int, floor: float) -> float:
        """The loudness by which the release's gain differs from the recording, summed over the remaining moments."""
        moments = self._moments - first_moment
        plays_as_recorded = key_off.gain == 1 and key_off.is_level_after_fade
        if moments == 0 or plays_as_recorded:
            return 0.0

        # A sum needs no overlap. So fewer windows lie side by side, each in the middle of the moments it stands for.
        window_count = math.ceil(moments / self._overlap)
        spacing_frames = moments * self._hop_frames // window_count
        start = first_moment * self._hop_frames - self._window_frames  # in frames since the key-off
        start += (spacing_frames - self._hop_frames) // 2

        release_frame = round(key_off.release_frame + start * self._tail.rate / self._note.rate)
        frames = (window_count - 1) * spacing_frames + self._window_frames
        recorded = self._tail.read_like(self._note, release_frame, frames)
        power = self._meter.powers(recorded, spacing_frames)  # (windows, bands)

        window_centres = start + self._window_frames / 2 + spacing_frames * np.arange(window_count)
        _, release_gains = key_off.gains(window_centres)
        difference = abs(loudness(power * release_gains[:, None] ** 2, floor) - loudness(power, floor))
        return float(difference.sum()) * moments / window_count

    def _held(self, position: int) -> _HeldNote:
        if position not in self._held_by_position:
            audio = self._note.held(position - self._window_frames, position + (self._moments - 1) * self._hop_frames)
            power = self._meter.powers(audio, self._hop_frames)
            floor = _QUIETEST_BAND * float(power.sum(axis=1).mean()) + TINY
            by_band = loudness(power, floor)
            total = float(by_band.sum(axis=1).mean())
            self._held_by_position[position] = _HeldNote(audio, loudness=by_band, floor=floor, total_loudness=total)
        return self._held_by_position[position]

    def _recorded(self, release_frame: float, moments: int) -> _Recorded:
        """The first moments of the recording round an entry. A longer stretch that was measured before is reused."""
        frames = self._window_frames + (moments - 1) * self._hop_frames
        known = self._recorded_by_entry.get(release_frame)
        if known is None or len(known.power) < moments:
            if len(self._recorded_by_entry) > _KEPT_RELEASES:
                self._recorded_by_entry.clear()
            start = release_frame - self._window_frames * self._tail.rate / self._note.rate
            audio = self._tail.read_like(self._note, start, frames)
            known = _Recorded(audio, self._meter.powers(audio, self._hop_frames))
            self._recorded_by_entry[release_frame] = known
        return _Recorded(known.audio[:, :frames], known.power[:moments])


def with_past(tail: Tail, frames: int, period_frames: float) -> Tail:
    """The release with at least `frames` before its marker. `period_frames` is 0 for a sound without a pitch.

    A release that was cut at its marker gets its opening repeated before it, or the cut would be heard as a click.
    One that is too short even for that stays as it is.
    """
    missing_frames = frames - (tail.marker_frame - tail.first_frame)
    if missing_frames <= 0:
        return tail
    repeat_frames = _repeat_frames(period_frames or _UNPITCHED_PERIOD_FRAMES)
    if tail.audio.shape[1] < repeat_frames + 2:
        return tail
    cycle = _seamless_cycle(tail.audio, repeat_frames)
    past = cycle.take(np.arange(-missing_frames, 0) % repeat_frames, axis=1).astype(np.float32)
    return Tail(
        audio=np.concatenate([past, tail.audio], axis=1),
        rate=tail.rate,
        marker_frame=tail.marker_frame,
        first_frame=tail.first_frame - missing_frames,
    )


def _repeat_frames(period_frames: float) -> int:
    """The whole number of frames that comes nearest to being a whole number of periods."""
    period_counts = np.arange(1, max(2, int(_LONGEST_REPEAT_FRAMES / period_frames)))
    lengths = period_frames * period_counts
    rounding_errors = abs(lengths - np.rint(lengths))
    return round(lengths[rounding_errors.argmin()])


def _seamless_cycle(audio: Audio, frames: int) -> Floats:
    """The first `frames` of the audio, bent so that their end leads into their start: (channels, frames)."""
    # The two frames after the cycle should equal its first two. They miss them in value, and in slope.
    misses = audio[:, :2] - audio[:, frames : frames + 2]
    value_miss = misses[:, :1]
    slope_miss = np.diff(misses)

    # This cubic rises from 0 to the missing value over the whole cycle, and is level at both ends.
    progress = np.arange(frames) / frames
    value_correction = value_miss * progress**2 * (3 - 2 * progress)

    # This one is 0 at both ends of the last few frames, and leaves them with the missing slope.
    bend_frames = min(frames, _BEND_FRAMES)
    bend_progress = np.maximum(1 - (1 - progress) * frames / bend_frames, 0)
    slope_correction = slope_miss * bend_frames * bend_progress**2 * (bend_progress - 1)
    return audio[:, :frames] + value_correction + slope_correction
