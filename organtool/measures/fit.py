"""How well a joint fits, by its table's own correlations."""

from typing import NamedTuple

import numpy as np

from organtool.correlator.ncc import mismatch_db
from organtool.table import Table, unpack_cells

_FLOOR_DB = -48.0  # the finest step of a stored correlation


class Fit(NamedTuple):
    mean_db: float
    p95_db: float


def table_fit(table: Table, span: tuple[int, int]) -> Fit:
    cells = table.cells[span[0] // table.hop_frames : -(-span[1] // table.hop_frames)]
    correlations = unpack_cells(cells, table.offset_scale)[2]
    mismatches = np.sort(np.maximum(mismatch_db(correlations), _FLOOR_DB))
    return Fit(float(mismatches.mean()), float(mismatches[int(0.95 * len(mismatches))]))
