"""The correlation of every position with one window of a release, for previews and plots."""

from organtool.arrays import Floats
from organtool.correlator.ncc import correlate, overlap_weights
from organtool.sounds import Note, Tail
from organtool.table import Table


def marker_correlation(note: Note, tail: Tail, table: Table, start_frame: int) -> Floats:
    """The correlation of every covered position with the release as it is at `start_frame`."""
    window = tail.beside(note, start_frame, table.window_frames)
    held = note.held(0, table.covered_frames + table.window_frames - 1)
    return correlate(window[:, None], held, overlap_weights(table.window_frames))[0]


def worst_position(note: Note, tail: Tail, table: Table, span: tuple[int, int]) -> int:
    """The position in `span` at which entering at the marker cancels most."""
    return span[0] + int(marker_correlation(note, tail, table, table.marker_frame)[slice(*span)].argmin())
