"""The ways of entering a release that `compare` sets side by side."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from organtool.arrays import Floats, Ints
from organtool.choices import Curve
from organtool.correlator.fits import Fits
from organtool.correlator.search import GAIN_SLACK
from organtool.correlator.sweep import Grid, Sweep
from organtool.joint_audio import JointAudio
from organtool.player.crossfade import KeyOff
from organtool.table import Table


@dataclass(frozen=True)
class Trial:
    audio: JointAudio
    table: Table
    sweep: Sweep
    positions: Ints
    fits: Fits

    @property
    def step(self) -> float:
        return self.table.release_rate / self.table.attack_rate


class Entries(NamedTuple):
    release_frames: Floats
    gains: Floats
    key_off: Callable[[int], KeyOff]  # the whole key-off at one of the positions, by its index


def _faded(trial: Trial, frames: Floats, gains: Floats | None = None, correlations: Floats | None = None) -> Entries:
    """With the table's fade. Only a method that knows its correlations can use the matched curve."""
    levels, known = (np.ones(len(frames)) if values is None else values for values in (gains, correlations))

    def key_off(at: int) -> KeyOff:
        return KeyOff(trial.positions[at], frames[at], trial.table.fade_frames, levels[at], known[at], Curve.MATCHED)

    return Entries(frames, levels, key_off)


def unaligned(trial: Trial) -> Entries:
    return _faded(trial, np.full(len(trial.positions), float(trial.table.marker_frame)))


def grandorgue(trial: Trial) -> Entries:
    engine, start = trial.audio.grandorgue, trial.audio.joint.attack.start_frame
    frames = engine.entries[engine.cells_at(trial.positions)].astype(float)
    levels = [engine.short_note(max(at - start, 0) * 1000 // engine.note.rate)[0] for at in trial.positions.tolist()]
    return Entries(frames, np.array(levels), lambda at: engine.key_off(int(trial.positions[at]), start))


def fixed_period(trial: Trial) -> Entries:
    """(position - s) mod period, where s is the position that fits the marker best."""
    note, table, sweep, hop = trial.audio.note, trial.table, trial.sweep, trial.table.hop_frames
    if not note.period_frames:
        return unaligned(trial)
    kernels = sweep.kernels(trial.audio.tail.beside(note, table.marker_frame, table.window_frames)[None])
    peaks = sweep.peaks(kernels, Grid(hop, 0, hop, 1, 0), np.arange(sweep.segments_for(len(table.cells))))
    lags, heights = peaks.reshape(2, -1)[:, sweep.margin :][:, : len(table.cells)]
    first = min(note.sustain_frame, table.covered_frames // 2) // hop
    best = first + int(heights[first:].argmax())
    return _faded(
        trial, table.marker_frame + (trial.positions - best * hop - lags[best]) % note.period_frames * trial.step
    )


def from_table(trial: Trial) -> Entries:
    entry = trial.table.lookup(trial.audio.note.fold(trial.positions))
    return _faded(trial, entry.release_frame, entry.gain, entry.correlation)


def exhaustive(trial: Trial) -> Entries:
    """The best offset after the marker for each key-off by itself, at a gain that does not jump."""
    marker = trial.table.marker_frame
    frames = trial.fits.best(marker, marker + trial.table.search_frames * trial.step)
    return _faded(trial, frames, np.minimum(GAIN_SLACK * trial.fits.level_ratios(frames), 1), trial.fits.at(frames))


# By their names in JSON.
METHODS: dict[str, Callable[[Trial], Entries]] = {
    "unaligned": unaligned,
    "level-and-slope": grandorgue,
    "fixed-period": fixed_period,
    "organtool": from_table,
    "exhaustive": exhaustive,
}
