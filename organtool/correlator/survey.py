"""Try a few key-offs against every offset around a marker, to judge the marker and choose a lead-in."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from organtool.arrays import Floats
from organtool.correlator.ncc import correlate, mismatch_db, overlap_weights
from organtool.correlator.peaks import fit_cosine
from organtool.settings import hop_frames, search_frames
from organtool.sounds import Note, Tail, spread_positions

THOROUGH_PROBES = 48
QUICK_PROBES = 8
CLEAR_GAIN_DB = 3.0
NOT_LATE_DB = -15.0  # a joint that fits this well is not called late
GOOD_DB = -25.0  # a marker that fits this well stays where it is
_WORTH_MOVING_DB = 1.0
_FLOOR_DB = -40.0


@dataclass(frozen=True)
class Move:
    """A start for a release, with the mean mismatch from the marker and from there."""

    start_frame: int
    before_db: float
    after_db: float

    @property
    def gain_db(self) -> float:
        return self.before_db - self.after_db


def best_start(note: Note, tail: Tail, window_frames: int, earliest_frame: int, probes: int = THOROUGH_PROBES) -> Move:
    """The smallest move back from the marker, to `earliest_frame` at most, that gets nearly all of the gain."""
    grid = hop_frames(note.rate) // 2
    step = grid * tail.rate / note.rate
    back = max(0, int((tail.marker_frame - max(earliest_frame, tail.first_frame)) / step))
    ahead = search_frames(note.period_frames, note.rate) // grid
    release = tail.beside(note, tail.marker_frame - back * step, (back + ahead) * grid + window_frames + 1)

    # The end of the sustain may be the very frames before the marker, which would fit perfectly.
    last = max(note.frames - window_frames - back * grid, (note.sustain_frame + note.frames) // 2)
    positions = spread_positions(note.sustain_frame, last, probes, note.period_frames)
    fits = correlate(note.windows(positions, window_frames), release, overlap_weights(window_frames))
    # A table enters half a cell later than it could, on average, so the first block after a start does not count.
    by_start = sliding_window_view(_best_by_block(fits, grid, back + ahead)[:, 1:], ahead - 1, axis=1).max(2)[:, ::-1]
    by_move = np.maximum(mismatch_db(by_start), _FLOOR_DB).mean(0)

    gain_db = by_move[0] - by_move.min()
    move = 0
    if by_move[0] > GOOD_DB and gain_db >= _WORTH_MOVING_DB:
        move = int(np.argmax(by_move <= by_move.min() + max(0.3, 0.05 * gain_db)))
    return Move(tail.marker_frame - int(move * step), float(by_move[0]), float(by_move[move]))


def _best_by_block(fits: Floats, block_frames: int, blocks: int) -> Floats:
    inner = fits[:, 1 : 1 + blocks * block_frames].reshape(len(fits), blocks, block_frames)
    at = 1 + inner.argmax(2) + block_frames * np.arange(blocks)
    rows = np.arange(len(fits))[:, None]
    return fit_cosine(fits[rows, at - 1], fits[rows, at], fits[rows, np.minimum(at + 1, fits.shape[1] - 1)])[1]
