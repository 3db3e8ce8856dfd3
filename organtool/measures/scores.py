"""Measure key-offs on the audio itself, whatever method chose their entries."""

import numpy as np

from organtool.arrays import Audio, Floats, Ints
from organtool.correlator.ncc import TINY, mismatch_db, overlap_weights
from organtool.player.methods import Entries
from organtool.sounds import Note, Tail

ZONES = ("sustain", "attack")
# Halfway through a fade the power is (1 + correlation) / 2. A hole loses more than 1 dB there.
HOLE_CORRELATION = 2 * 10**-0.1 - 1


def release_windows(note: Note, tail: Tail, release_frames: Floats, window_frames: int) -> Audio:
    return np.stack([tail.beside(note, frame, window_frames) for frame in release_frames.tolist()], axis=1)


def score(note: Note, tail: Tail, positions: Ints, entries: Entries, window_frames: int) -> tuple[Floats, Floats]:
    """The correlation of each key-off, and the level of the release over that of the note, in dB."""
    weights = overlap_weights(window_frames).astype(float)
    held = note.windows(positions, window_frames)
    released = release_windows(note, tail, entries.release_frames, window_frames)
    both, held_energy, release_energy = (
        (first * second).sum(0) @ weights + TINY
        for first, second in ((held, released), (held, held), (released, released))
    )
    step_db = 10 * np.log10(entries.gains**2 * release_energy / held_energy + TINY)
    return both / np.sqrt(held_energy * release_energy), step_db


def figures(correlations: Floats, steps_db: Floats) -> dict[str, float]:
    mismatches = mismatch_db(correlations)
    values = {
        "mismatch_db": mismatches.mean(),
        "mismatch_p95_db": np.percentile(mismatches, 95),
        "holes_percent": 100 * np.mean(correlations < HOLE_CORRELATION),
        "level_step_p95_db": np.percentile(abs(steps_db), 95),
    }
    return {name: round(float(value), 2) for name, value in values.items()}


def spread_positions(start: int, stop: int, count: int) -> Ints:
    """One in each of `count` equal stretches, jittered so that they do not keep step with the pipe's period."""
    jitter = np.random.RandomState(count).random_sample(count)
    return (start + (stop - start) * (np.arange(count) + jitter) / count).astype(int)
