"""Render a key-off as an engine would."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.choices import Curve
from organtool.resample import read_between
from organtool.sounds import Note, Tail, with_channels
from organtool.table import Table


@dataclass(frozen=True)
class KeyOff:
    """A position, and one way of entering the release from it."""

    position: int
    release_frame: float
    fade_frames: int
    gain: float = 1.0
    correlation: float = 1.0


def aligned_key_off(table: Table, note: Note, position: int) -> KeyOff:
    entry = table.lookup(note.fold(np.array(position)))
    return KeyOff(position, entry.release_frame, entry.fade_frames, entry.gain, entry.correlation)


def unaligned_key_off(table: Table, position: int) -> KeyOff:
    return KeyOff(position, table.marker_frame, table.fade_frames)


def fade_gains(curve: Curve, frames: int, correlation: float = 1.0) -> tuple[Floats, Floats]:
    """The gains of the held note and of the release, at the middle of each frame of the fade."""
    progress = (np.arange(frames) + 0.5) / frames
    if curve is Curve.EQUAL_POWER:
        return np.cos(np.pi / 2 * progress), np.sin(np.pi / 2 * progress)
    rising = progress if curve is Curve.LINEAR else np.sin(np.pi / 2 * progress) ** 2
    falling = 1 - rising
    if curve is Curve.MATCHED:
        level = np.sqrt(falling**2 + rising**2 + 2 * min(max(correlation, 0), 1) * falling * rising)
        return falling / level, rising / level
    return falling, rising


def sources(note: Note, tail: Tail, key_off: KeyOff, before_frames: int, after_frames: int) -> tuple[Audio, Audio]:
    """The note as if it were held on, and the release from the key-off, with its gain. Both are at the note's rate."""
    channels = max(len(note.audio), len(tail.audio))
    held = note.held(key_off.position - before_frames, key_off.position + after_frames)
    release = read_between(tail.audio, key_off.release_frame - tail.first_frame, after_frames, tail.rate / note.rate)
    return with_channels(held, channels), with_channels(release, channels) * np.float32(key_off.gain)


def render(
    note: Note,
    tail: Tail,
    key_off: KeyOff,
    before_frames: int,
    after_frames: int | None = None,
    curve: Curve = Curve.RAISED_COSINE,
) -> Audio:
    """From `before_frames` ahead of the key-off to `after_frames` after it, or to the end of the release."""
    if after_frames is None:
        after_frames = max(key_off.fade_frames, int((tail.end_frame - key_off.release_frame) * note.rate / tail.rate))
    held, release = sources(note, tail, key_off, before_frames, after_frames)
    falling, rising = (gains[:after_frames] for gains in fade_gains(curve, key_off.fade_frames, key_off.correlation))
    release[:, : len(rising)] = release[:, : len(rising)] * rising + held[:, before_frames:][:, : len(rising)] * falling
    return np.concatenate([held[:, :before_frames], release], axis=1)
