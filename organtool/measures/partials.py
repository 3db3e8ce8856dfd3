"""Show which partials cancel, by fitting the harmonics on both sides of a joint."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from organtool.arrays import Audio, Complexes, Floats
from organtool.correlator.ncc import TINY, overlap_weights
from organtool.player.crossfade import KeyOff, sources
from organtool.sounds import Note, Tail

_MOST_PARTIALS = 16


@dataclass(frozen=True)
class Partials:
    """One value for each harmonic, from the fundamental up. Levels are from the note's strongest."""

    held_db: Floats
    release_db: Floats
    phase_degrees: Floats


def fit_harmonics(audio: Audio, period_frames: float, count: int) -> Complexes:
    """Complex amplitudes, shaped (channels, count), by weighted least squares through Householder QR."""
    frames = audio.shape[1]
    angles = 2 * np.pi / period_frames * np.outer(np.arange(frames), np.arange(1, count + 1))
    roots = np.sqrt(overlap_weights(frames))[:, None]
    q, r = qr(np.hstack([np.cos(angles), np.sin(angles), np.ones((frames, 1))]) * roots, mode="economic")
    solution = solve_triangular(r, q.T @ (audio.T * roots))
    return (solution[:count] - 1j * solution[count:-1]).T


def measure_partials(note: Note, tail: Tail, key_off: KeyOff, window_frames: int) -> Partials | None:
    """None for a sound without a pitch."""
    count = min(_MOST_PARTIALS, int(0.48 * (note.period_frames or 0)))
    if not note.period_frames or not count:
        return None
    frames = max(window_frames, int(2 * note.period_frames))
    held, release = (fit_harmonics(side, note.period_frames, count) for side in sources(note, tail, key_off, 0, frames))
    held_db, release_db = (10 * np.log10(np.square(abs(side)).sum(0) + TINY) for side in (held, release * key_off.gain))
    phases = np.angle((release * held.conj()).sum(0), deg=True)
    return Partials(held_db - held_db.max(), release_db - held_db.max(), phases)
