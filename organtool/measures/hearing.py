"""Follow a key-off for a quarter of a second, by loudness in bands about as wide as the ear's.

It is set beside two sources: the note as if held on, and the recording along the same frames of the release.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY, fast_size
from organtool.player.crossfade import KeyOff, crossfaded
from organtool.sounds import Note, Tail

AFTER_S = 0.25
_LOUDNESS = np.float32(0.3)  # loudness grows as this power of a band's power
_FLOOR = 1e-5  # a band counts as holding at least this share of the note
_KEPT_RELEASES = 256


class Heard(NamedTuple):
    """Shares of the note's loudness. Lower is better, and none is a threshold of hearing."""

    dip_percent: float  # the most that is missing at one moment, below both sources: the pluck
    click_percent: float  # the most that is new, above both
    stray_ms: float  # all difference from the recording, summed over time

    @classmethod
    def mean_of(cls, key_offs: Iterable["Heard"]) -> Self:
        return cls(*np.mean(list(key_offs), 0).tolist())

    @property
    def roughness_percent(self) -> float:
        return self.dip_percent + self.click_percent

    def row(self) -> dict[str, float]:
        return {name: round(value, 2) for name, value in self._asdict().items()}


def window_frames(note: Note) -> int:
    return int(max(3 * (note.period_frames or 0), 0.012 * note.rate))


class Ear:
    """Keeps what it has measured of the sources, as many key-offs share them."""

    def __init__(self, note: Note, tail: Tail, after_s: float = AFTER_S, overlap: int = 4) -> None:
        """With less `overlap` of its windows it is quicker, and good only for ranking."""
        self.overlap = overlap
        self.note, self.frames = note, window_frames(note)
        self.tail = with_past(
            tail, self.frames * tail.rate // note.rate + 64, (note.period_frames or 0) * tail.rate / note.rate
        )
        self.hop, self.size = self.frames // overlap, fast_size(self.frames, 16)
        self.steps = (self.frames + int(after_s * note.rate)) // self.hop + 1
        self.window = (np.sin(np.pi * np.arange(self.frames) / self.frames) ** 2).astype(np.float32)
        bands = (21.4 * np.log10(1 + np.arange(self.size // 2 + 1) * note.rate / self.size / 229)).astype(int)
        self.band_starts = 2 * np.flatnonzero(np.diff(bands, prepend=-1))  # a bin is two floats
        self._held: dict[int, tuple[Audio, Floats, float, float]] = {}
        self._recorded: dict[float, tuple[Audio, Floats]] = {}

    def hear(self, key_off: KeyOff) -> Heard:
        held, note, floor, whole = self._note(int(key_off.position))
        # Once the fade has left the window, what is played is the recording times a gain.
        steps = min((self.frames + key_off.fade_frames) // self.hop + 1, self.steps)
        recorded, natural = self._release(key_off.release_frame, steps)
        faded = crossfaded(held[:, self.frames :], recorded[:, self.frames :], key_off)
        played = self._powers(np.concatenate([held[:, : self.frames], faded], axis=1))
        played, entered, natural = (
            (power + floor) ** _LOUDNESS for power in (played, natural * key_off.gain**2, natural)
        )
        dip = np.maximum(np.minimum(note[:steps], entered) - played, 0).sum(1).max()
        click = np.maximum(played - np.maximum(note[:steps], entered), 0).sum(1).max()
        stray = (abs(played - natural).sum() + self._later_stray(key_off, steps, floor)) * self.hop / self.note.rate
        return Heard(float(100 * dip / whole), float(100 * click / whole), float(1000 * stray / whole))

    def mean(self, key_offs: Iterable[KeyOff]) -> Heard:
        return Heard.mean_of(map(self.hear, key_offs))

    def _later_stray(self, key_off: KeyOff, first_step: int, floor: float) -> float:
        if first_step == self.steps or (key_off.gain == 1 and key_off.is_level_after_fade):
            return 0.0
        # Windows side by side are enough for a sum.
        steps, start = self.steps - first_step, first_step * self.hop - self.frames
        count = -(-steps // self.overlap)
        spacing = steps * self.hop // count
        start += (spacing - self.hop) // 2
        first = round(key_off.release_frame + start * self.tail.rate / self.note.rate)
        natural = self._powers(self.tail.beside(self.note, first, (count - 1) * spacing + self.frames), spacing)
        gains = key_off.gains(start + self.frames / 2 + spacing * np.arange(count))[1][:, None]
        return (
            float(abs((natural * gains**2 + floor) ** _LOUDNESS - (natural + floor) ** _LOUDNESS).sum()) * steps / count
        )

    def _note(self, position: int) -> tuple[Audio, Floats, float, float]:
        """Its sound, its loudness by moment and band, the floor of a band's power, and its whole loudness."""
        if position not in self._held:
            held = self.note.held(position - self.frames, position + (self.steps - 1) * self.hop)
            power = self._powers(held)
            floor = _FLOOR * float(power.sum(1).mean()) + TINY
            loudness = (power + floor) ** _LOUDNESS
            self._held[position] = held, loudness, floor, float(loudness.sum(1).mean())
        return self._held[position]

    def _release(self, release_frame: float, steps: int) -> tuple[Audio, Floats]:
        frames = self.frames + (steps - 1) * self.hop
        if release_frame not in self._recorded or len(self._recorded[release_frame][1]) < steps:
            if len(self._recorded) > _KEPT_RELEASES:
                self._recorded.clear()
            recorded = self.tail.beside(
                self.note, release_frame - self.frames * self.tail.rate / self.note.rate, frames
            )
            self._recorded[release_frame] = recorded, self._powers(recorded)
        recorded, power = self._recorded[release_frame]
        return recorded[:, :frames], power[:steps]

    def _powers(self, audio: Audio, hop: int | None = None) -> Floats:
        """Shaped (moments, bands)."""
        hop, (down, along) = hop or self.hop, audio.strides
        windows = as_strided(
            audio, (len(audio), (audio.shape[1] - self.frames) // hop + 1, self.frames), (down, hop * along, along)
        )
        weighted = np.zeros((*windows.shape[:2], self.size), np.float32)
        np.multiply(windows, self.window, out=weighted[..., : self.frames])
        parts = np.fft.rfft(weighted, norm="forward").view(np.float32)
        return np.add.reduceat(np.einsum("cmk,cmk->mk", parts, parts), self.band_starts, axis=1)


def with_past(tail: Tail, frames: int, period_frames: float) -> Tail:
    """A release that was cut at its marker gets its first period repeated before it, or the cut would be heard."""
    missing = frames - (tail.marker_frame - tail.first_frame)
    if missing <= 0:
        return tail
    multiples = (period_frames or 64) * np.arange(1, max(2, int(256 / (period_frames or 64))))
    length = round(multiples[abs(multiples - np.rint(multiples)).argmin()])
    if tail.audio.shape[1] < length + 2:
        return tail
    # The step and the kink between the period's end and its start are spread over the whole period.
    start, end = tail.audio[:, :2], tail.audio[:, length : length + 2]
    share = np.arange(length) / length
    step, kink = start[:, :1] - end[:, :1], np.diff(start - end) * min(length, 16)
    near_end = np.maximum(1 - (1 - share) * length / min(length, 16), 0)
    period = tail.audio[:, :length] + step * share**2 * (3 - 2 * share) + kink * near_end**2 * (near_end - 1)
    past = period.take(np.arange(-missing, 0) % length, axis=1).astype(np.float32)
    return Tail(np.concatenate([past, tail.audio], axis=1), tail.rate, tail.marker_frame, tail.first_frame - missing)
