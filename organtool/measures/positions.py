"""Choose key-offs that meet a pipe at every phase, so that a few of them can stand for all."""

import numpy as np

from organtool.arrays import Ints
from organtool.sounds import spread_positions
from organtool.table import Table

# Each key-off lies this share of a period further round than the last. An irrational step fills the period evenly.
# It is not the golden ratio, which spreads the times, so that phase and time do not keep step.
_PHASE_STEP = 2**0.5 - 1


def spread_over_phases(table: Table, span: tuple[int, int], period_frames: float, *, count: int, seed: int) -> Ints:
    """Positions that cover the span and the phases evenly, shaped (count,). Each seed continues the one before it."""
    start, stop = span
    # Each position is then put off by up to a period, for which the end of the span keeps room.
    positions = spread_positions(start, stop - int(period_frames), count, seed=seed)

    # A pipe drifts too much for its phase to follow from its period. But the table's offset measures the phase.
    phase_frames = table.lookup(positions).offset * table.attack_rate / table.release_rate
    numbers = np.arange(count) + seed * count
    wanted_phase_frames = period_frames * numbers * _PHASE_STEP
    delays = (wanted_phase_frames - phase_frames) % period_frames
    return (positions + delays).astype(int)
