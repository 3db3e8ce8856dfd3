"""Play a key-off: the held note fades into the release."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.choices import Curve
from organtool.resample import read_between
from organtool.sounds import Note, Tail, with_channels
from organtool.table import Table


@dataclass(frozen=True)
class KeyOff:
    """One way of entering the release from a position. Lengths are in frames of the attack."""

    position: float
    release_frame: float
    fade_frames: int
    gain: float = 1.0
    correlation: float = 1.0
    curve: Curve = Curve.RAISED_COSINE

    def gains(self, elapsed_frames: Floats) -> tuple[Floats, Floats]:
        """Those of the held note and of the release, so long after the key-off."""
        progress = np.clip((elapsed_frames + 0.5) / self.fade_frames, 0, 1)
        held, release = fade_gains(self.curve, progress, self.correlation)
        return held, release * self.gain

    @property
    def is_level_after_fade(self) -> bool:
        """Whether the release stays at `gain`."""
        return True


def aligned_key_off(table: Table, note: Note, position: float, curve: Curve = Curve.RAISED_COSINE) -> KeyOff:
    entry = table.lookup(note.fold(np.array(position)))
    return KeyOff(position, entry.release_frame, entry.fade_frames, entry.gain, entry.correlation, curve)


def unaligned_key_off(table: Table, position: float, curve: Curve = Curve.RAISED_COSINE) -> KeyOff:
    return KeyOff(position, table.marker_frame, table.fade_frames, curve=curve)


def fade_gains(curve: Curve, progress: Floats, correlation: float = 1.0) -> tuple[Floats, Floats]:
    """The gains of the held note and of the release, for a progress from 0 to 1."""
    if curve is Curve.EQUAL_POWER:
        return np.sin(np.pi / 2 * (1 - progress)), np.sin(np.pi / 2 * progress)
    rising = progress if curve is Curve.LINEAR else np.sin(np.pi / 2 * progress) ** 2
    falling = 1 - rising
    if curve is Curve.MATCHED:
        level = np.sqrt(1 - 2 * (1 - min(max(correlation, 0), 1)) * falling * rising)
        return falling / level, rising / level
    return falling, rising


def crossfaded(held: Audio, release: Audio, key_off: KeyOff) -> Audio:
    """Both start at the key-off, at the attack's rate."""
    fade = min(key_off.fade_frames, release.shape[1], held.shape[1])
    shaped = fade if key_off.is_level_after_fade else release.shape[1]
    falling, rising = key_off.gains(np.arange(shaped, dtype=float))
    played = release * np.float32(key_off.gain)
    played[:, :shaped] = release[:, :shaped] * rising.astype(np.float32)
    played[:, :fade] += held[:, :fade] * falling[:fade].astype(np.float32)
    return played


def sources(note: Note, tail: Tail, key_off: KeyOff, before_frames: int, after_frames: int) -> tuple[Audio, Audio]:
    """The note as if it were held on, and the release as recorded from the key-off. Both are at the note's rate."""
    channels, position = max(len(note.audio), len(tail.audio)), int(key_off.position)
    held = note.held(position - before_frames, position + after_frames)
    release = read_between(tail.audio, key_off.release_frame - tail.first_frame, after_frames, tail.rate / note.rate)
    return with_channels(held, channels), with_channels(release, channels)


def render(note: Note, tail: Tail, key_off: KeyOff, before_frames: int, after_frames: int) -> Audio:
    """An excerpt round the key-off, for measuring it. `Voice` plays whole notes by the same gains."""
    held, release = sources(note, tail, key_off, before_frames, after_frames)
    return np.concatenate([held[:, :before_frames], crossfaded(held[:, before_frames:], release, key_off)], axis=1)
