"""Find the speech, the steady stretch and the decay of a raw recording, by its level."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY
from organtool.sounds import is_silent

BLOCK_S = 0.01
SHORTEST_LOOPED_S = 0.45
_SMOOTHED_BLOCKS = 7  # longer than the period of a 32' pipe
_SOUNDING_DB = 6.0
_BRIEF_S, _LONGEST_BEAT_S, _DEEPEST_BEAT_DB = 0.15, 1.5, 24.0
_SAGGING_DB = 4.5
_FADE_OUT_S = 0.08


@dataclass(frozen=True)
class Shape:
    onset_frame: int
    fallen_frame: int  # where the level has finally dropped 6 dB, or the end
    is_cut: bool  # it still sounds at the file's end
    starts_abruptly: bool  # at full level, as a release does
    sags: bool  # it has no steady stretch, but dies away from the start

    @property
    def sounding_frames(self) -> int:
        return self.fallen_frame - self.onset_frame

    def is_brief(self, rate: int) -> bool:
        """It has no steady stretch that could be looped."""
        return self.sags or self.sounding_frames < SHORTEST_LOOPED_S * rate

    @property
    def middle(self) -> tuple[int, int]:
        """A stretch that is clear of both the speech and the decay."""
        return self.onset_frame + self.sounding_frames // 4, self.fallen_frame - self.sounding_frames // 6


def block_levels_db(audio: Audio, rate: int) -> Floats:
    frames = int(BLOCK_S * rate)
    blocks = audio[:, : audio.shape[1] // frames * frames].reshape(len(audio), -1, frames)
    blocks = blocks - audio.mean(1, dtype=float).astype(np.float32)[:, None, None]
    power = np.pad(np.einsum("cbn,cbn->b", blocks, blocks) / frames, _SMOOTHED_BLOCKS // 2, "reflect")
    return 10 * np.log10(np.convolve(power, np.full(_SMOOTHED_BLOCKS, 1 / _SMOOTHED_BLOCKS), "valid") + TINY)


def starts_abruptly(audio: Audio, rate: int) -> bool:
    """A pipe speaks, and a bell is struck, out of silence."""
    opening = audio[:, : rate // 20]
    first = opening[:, : rate // 300] - opening.mean(1, keepdims=True)
    return bool(np.square(first).mean() > 0.1 * opening.var(1).mean() > 0.02 * audio[:, : rate // 2].var(1).mean())


def find_shape(audio: Audio, rate: int) -> Shape | None:
    """None for silence, and for less than a tenth of a second."""
    if audio.shape[1] < rate // 10 or is_silent(audio):
        return None
    levels, frames = block_levels_db(audio, rate), int(BLOCK_S * rate)
    # A thump after the decay may be louder than the note, but it is brief.
    top_db = np.sort(levels)[-min(int(2 * _BRIEF_S / BLOCK_S), len(levels) // 4)]
    full_db = np.median(levels[levels > top_db - 12])
    edges = (
        np.flatnonzero(np.diff(levels > full_db - _SOUNDING_DB, prepend=False, append=False)).reshape(-1, 2).tolist()
    )
    runs = [edges[0]]
    for start, stop in edges[1:]:
        gap = levels[runs[-1][1] : start]
        is_beat = len(gap) * BLOCK_S < _LONGEST_BEAT_S and gap.min() > full_db - _DEEPEST_BEAT_DB
        if len(gap) * BLOCK_S < _BRIEF_S or (is_beat and (stop - start) * BLOCK_S > 2 * _BRIEF_S):
            runs[-1][1] = stop
        else:
            runs.append([start, stop])
    start, stop = max(runs, key=lambda run: run[1] - run[0])
    quiet = np.flatnonzero(levels[:start] < full_db - 20)
    onset = quiet[-1] + 1 if len(quiet) else 0
    third = max((stop - start) // 3, 1)
    early, late = (np.percentile(part, 80) for part in (levels[start:][:third], levels[:stop][-third:]))
    is_cut = (len(levels) - stop) * BLOCK_S < _FADE_OUT_S
    return Shape(
        int(onset * frames), stop * frames, is_cut, starts_abruptly(audio, rate), bool(early - late > _SAGGING_DB)
    )
