"""The two sides of a joint, in memory."""

import math
from dataclasses import dataclass, field

import numpy as np
import xxhash

from organtool.arrays import Audio, Ints
from organtool.resample import excerpt, read_between

Loop = tuple[int, int]  # first and last frame

_GOLDEN = (5**0.5 - 1) / 2
_PHASES = 4
SILENT_RMS = 1.5 / 32768  # blank loops hold one step of 16-bit dither


def last_loop(loops: tuple[Loop, ...]) -> Loop:
    return max(loops, key=lambda loop: (loop[1], -loop[0]))


def fingerprint(audio: Audio) -> int:
    """Of the decoded audio, so that packing a file or editing its tags changes nothing."""
    digest = xxhash.xxh64()
    for channel in audio:
        digest.update(np.ascontiguousarray(channel, "<f4").data)
    return digest.intdigest()


def is_silent(audio: Audio, rms: float = SILENT_RMS) -> bool:
    # A loud stretch settles it quickly.
    if audio.size and np.ptp(audio[0, :256]) > rms * (2 * audio.shape[1]) ** 0.5:
        return False
    return not audio.size or float(audio.std(axis=1).max()) < rms


@dataclass(frozen=True)
class Note:
    """An attack and its sustain, up to the last loop end."""

    audio: Audio
    rate: int
    loops: tuple[Loop, ...]
    period_frames: float | None
    fingerprint: int

    @property
    def frames(self) -> int:
        return self.audio.shape[1]

    @property
    def sustain_frame(self) -> int:
        return min(start for start, _ in self.loops)

    def held(self, start: int, stop: int, step: int = 1) -> Audio:
        """What sounds while the key stays down: silence before frame 0, and the last loop over and over."""
        if stop <= self.frames:
            return excerpt(self.audio, start, stop)[:, ::step]
        silence = np.zeros((len(self.audio), -(min(start, 0) // step)), np.float32)
        once = self.audio[:, start + step * silence.shape[1] :: step]
        again = self.audio[:, self.fold(np.arange(start + step * (silence.shape[1] + once.shape[1]), stop, step))]
        return np.concatenate([silence, once, again], axis=1)

    def fold(self, positions: np.ndarray) -> np.ndarray:
        """The frames of the file that play after being held for so long."""
        first, _ = last_loop(self.loops)
        return np.where(positions < self.frames, positions, first + (positions - first) % (self.frames - first))

    def windows(self, positions: Ints, frames: int) -> Audio:
        """Shaped (channels, positions, frames)."""
        return np.stack([self.held(at, at + frames) for at in positions.tolist()], axis=1)


def blend_ending(audio: Audio, loop: Loop, frames: int) -> Audio:
    """A loop's last frames as an engine crossfades them: into those before its start, by a raised cosine."""
    rising = (0.5 - 0.5 * np.cos(np.pi * (np.arange(frames) + 0.5) / frames)).astype(np.float32)
    ending = audio[:, loop[1] + 1 - frames : loop[1] + 1]
    return ending + rising * (audio[:, loop[0] - frames : loop[0]] - ending)


def looped_note(audio: Audio, rate: int, loops: tuple[Loop, ...], blend_frames: int = 0) -> Note:
    """Still without its period. `blend_frames` is the crossfade that an engine puts on the end of the loop."""
    first, last = last_loop(loops)
    audio = audio[:, : last + 1]
    digest = fingerprint(audio)
    if blend_frames:
        audio = audio.copy()
        audio[:, -blend_frames:] = blend_ending(audio, (first, last), blend_frames)
    return Note(audio, rate, loops, None, digest)


@dataclass(frozen=True)
class Tail:
    """A release: the frames of its file from `first_frame`, as far as they are needed."""

    audio: Audio
    rate: int
    marker_frame: int
    first_frame: int = 0
    _retuned: dict[float, Audio] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def end_frame(self) -> int:
        return self.first_frame + self.audio.shape[1]

    def retuned(self, step: float) -> Audio:
        """Read `step` frames apart. It is kept, because a delay costs each later note far less than retuning."""
        if step not in self._retuned:
            self._retuned[step] = read_between(self.audio, 0, math.ceil(self.audio.shape[1] / step), step)
        return self._retuned[step]

    def beside(self, note: Note, start: float, frames: int) -> Audio:
        """`frames` frames from the file's frame `start`, at the rate and with the channels of `note`."""
        audio = read_between(self.audio, start - self.first_frame, frames, self.rate / note.rate)
        return with_channels(audio, len(note.audio))


def with_channels(audio: Audio, channels: int) -> Audio:
    """Too few channels are repeated in turn, as mono plays on both sides. Too many are mixed the same way."""
    if len(audio) == channels:
        return audio
    if len(audio) < channels:
        return audio[np.arange(channels) % len(audio)]
    mixed = np.stack([audio[channel::channels].mean(0) for channel in range(channels)])
    # Opposed channels cancel in a mix, which would leave only noise to align with.
    return mixed if np.square(mixed).mean() > 0.05 * np.square(audio).mean() else audio[:channels]


def spread_positions(start: int, stop: int, count: int, period_frames: float | None = None, seed: int = 0) -> Ints:
    """Key-offs that cover a stretch evenly, and with a period every phase of it too. Each seed gives others."""
    numbers = np.arange(count) + seed * count
    # Golden steps fill the unit interval evenly, and keep step with no period.
    shares = (numbers * _GOLDEN + 0.5) % 1
    if not period_frames or count < 2 * _PHASES or stop - start < 2 * period_frames:
        return (start + (stop - start) * (np.arange(count) + shares) / count).astype(int)
    # A pipe drifts too much for its phase to be known far ahead, so each cluster covers one period by itself.
    cluster, phase = np.divmod(np.arange(count), _PHASES)
    starts = start + (stop - start - period_frames) * (cluster + shares[cluster]) / (cluster[-1] + 1)
    return (starts + period_frames * phase / _PHASES).astype(int)
