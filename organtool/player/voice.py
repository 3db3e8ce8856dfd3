"""One note from its first frame to its last, at any speed. `preview` and `render` both play through this."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from organtool.arrays import Audio
from organtool.player.chance import pick
from organtool.player.crossfade import KeyOff
from organtool.resample import excerpt, reach_frames, read_between
from organtool.sounds import Loop, Tail, blend_ending, last_loop, with_channels

_STRAIGHT_PASSES = 2  # to the last loop end and once round that loop, which is what tables assume
_OPENING_FRAMES = 1 << 15


@dataclass
class LoopPath:
    """The frames that sound while a key stays down. After each jump, a loop end that lies ahead is chosen by chance."""

    audio: Audio = field(repr=False)
    loops: tuple[Loop, ...]
    blend_frames: int = 0
    seed: tuple[int, ...] = (0, 0)
    # Notes of one attack may share these.
    openings: dict[tuple[int, float], Audio] = field(default_factory=dict, repr=False)
    _starts: list[int] = field(default_factory=lambda: [0])  # of each pass, in frames held
    _passes: list[tuple[int, Loop]] = field(default_factory=list)  # where each starts in the file, and its loop

    def _pass_at(self, held: int) -> int:
        while self._starts[-1] <= held:
            first, loop = self._passes[-1][1][0] if self._passes else 0, last_loop(self.loops)
            if len(self._passes) >= _STRAIGHT_PASSES:
                ahead = [one for one in self.loops if one[1] - self._blend(one) >= first]
                loop = ahead[pick(len(ahead), *self.seed, len(self._passes))]
            self._passes.append((first, loop))
            self._starts.append(self._starts[-1] + loop[1] + 1 - first)
        return bisect_right(self._starts, held) - 1

    def _blend(self, loop: Loop) -> int:
        return self.blend_frames if self.blend_frames <= min(loop[0], loop[1] - loop[0]) else 0

    def position(self, held: float) -> float:
        """The frame of the file that plays after so many."""
        number = self._pass_at(int(held))
        return self._passes[number][0] + held - self._starts[number]

    def read(self, start: int, stop: int) -> Audio:
        if not self.loops or stop <= 0:
            return excerpt(self.audio, start, stop)
        pieces = [np.zeros((len(self.audio), max(-start, 0)), np.float32)]
        for number in range(self._pass_at(max(start, 0)), self._pass_at(stop - 1) + 1):
            (first, loop), base = self._passes[number], self._starts[number]
            begin, end = first + max(start - base, 0), min(first + stop - base, loop[1] + 1)
            blend_start = loop[1] + 1 - self._blend(loop)
            pieces.append(self.audio[:, begin : min(end, blend_start)])
            if end > blend_start:
                pieces.append(
                    blend_ending(self.audio, loop, self.blend_frames)[
                        :, max(begin - blend_start, 0) : end - blend_start
                    ]
                )
        return np.concatenate(pieces, axis=1)

    def retuned(self, start_frame: int, step: float, start: int, stop: int) -> Audio:
        """Frames of the output. Up to the first loop end every note sounds the same, so that part is made once."""
        shared_end = last_loop(self.loops)[1] - self.blend_frames if self.loops else self.audio.shape[1]
        if step == 1 or start_frame + stop * step + reach_frames(step) > shared_end:
            return self._read_apart(start_frame + start * step, stop - start, step)
        made = self.openings.get((start_frame, step), self.audio[:, :0])
        while made.shape[1] < stop:
            more = self._read_apart(start_frame + made.shape[1] * step, _OPENING_FRAMES, step)
            made = self.openings[start_frame, step] = np.concatenate([made, more], axis=1)
        return made[:, start:stop]

    def _read_apart(self, at: float, frames: int, step: float) -> Audio:
        reach = reach_frames(step) + 1
        origin = int(at) - reach
        return read_between(self.read(origin, int(at + frames * step) + reach + 1), at - origin, frames, step)


@dataclass(frozen=True)
class Voice:
    """Frames count the output from the note's start. Without a key-off it plays once; without a tail it fades out."""

    path: LoopPath
    start_frame: int  # in the attack's file
    step: float  # frames of the attack to each of the output
    held_frames: int = 0
    key_off: KeyOff | None = None
    tail: Tail | None = None
    release_step: float = 1.0

    @property
    def _faded_frames(self) -> int:
        """Where the attack falls silent."""
        if not self.key_off:
            return int((self.path.audio.shape[1] - self.start_frame) / self.step)
        return self.held_frames + math.ceil(self.key_off.fade_frames / self.step)

    @property
    def frames(self) -> int:
        if not self.key_off or not self.tail:
            return self._faded_frames
        ringing = int((self.tail.end_frame - self.key_off.release_frame) / self.release_step)
        return max(self._faded_frames, self.held_frames + ringing)

    def add_to(self, block: Audio, first: int, level: float = 1.0) -> None:
        """`block` starts at the voice's frame `first`, which is negative before the note."""
        start, stop = max(first, 0), min(first + block.shape[1], self.frames)
        if start < (end := min(stop, self._faded_frames)):
            sound = self.path.retuned(self.start_frame, self.step, start, end) * np.float32(level)
            if self.key_off and (fading := max(self.held_frames, start)) < end:
                sound[:, fading - start :] *= self._gains(self.key_off, fading, end)[0]
            block[:, start - first : end - first] += with_channels(sound, len(block))
        if self.key_off and self.tail and (start := max(start, self.held_frames)) < stop:
            entry = (self.key_off.release_frame - self.tail.first_frame) / self.release_step
            recorded = read_between(
                self.tail.retuned(self.release_step), entry + start - self.held_frames, stop - start
            )
            shaped = max(min(stop, self._faded_frames), start) if self.key_off.is_level_after_fade else stop
            sound = recorded * np.float32(level * self.key_off.gain)
            if shaped > start:
                gains = level * self._gains(self.key_off, start, shaped)[1]
                sound[:, : shaped - start] = recorded[:, : shaped - start] * gains
            block[:, start - first : stop - first] += with_channels(sound, len(block))

    def _gains(self, key_off: KeyOff, start: int, stop: int) -> Audio:
        return np.array(key_off.gains((np.arange(start, stop) - self.held_frames) * self.step), np.float32)

    def whole(self, channels: int) -> Audio:
        sound = np.zeros((channels, self.frames), np.float32)
        self.add_to(sound, 0)
        return sound
