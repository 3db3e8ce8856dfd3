"""How well a joint fits, by its table's own correlations."""

from typing import NamedTuple

import numpy as np

from organtool.correlator.ncc import mismatch_db
from organtool.table import Table, unpack_cells

_FLOOR_DB = -48.0  # the finest step of a stored correlation


class Fit(NamedTuple):
    mean_db: float
    p95_db: float


def steady_span(table: Table) -> tuple[int, int]:
    """The positions by which a joint is judged: the sustain, or the later half of a note too short to reach it."""
    sustain = min(start for start, _ in table.loops)
    return sustain if sustain < table.covered_frames else table.covered_frames // 2, table.covered_frames


def table_fit(table: Table) -> Fit:
    correlations = unpack_cells(table.cells[steady_span(table)[0] // table.hop_frames :], table.offset_scale)[2]
    mismatches = np.sort(np.maximum(mismatch_db(correlations), _FLOOR_DB))
    return Fit(float(mismatches.mean()), float(mismatches[int(0.95 * len(mismatches))]))
