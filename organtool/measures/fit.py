"""How well a joint fits, by its table's own correlations."""

from typing import NamedTuple

import numpy as np

from organtool.correlator.ncc import mismatch_db
from organtool.table import Table, unpack_cells

_FLOOR_DB = -48.0  # the finest step of a stored correlation


class Fit(NamedTuple):
    mean_db: float
    p95_db: float


_STEPS_DB = np.maximum(mismatch_db(unpack_cells(np.arange(0, 1 << 32, 1 << 24).astype(np.uint32), 1)[2]), _FLOOR_DB)


def table_fit(table: Table, span: tuple[int, int]) -> Fit:
    cells = table.cells[span[0] // table.hop_frames : -(-span[1] // table.hop_frames)]
    counts = np.bincount(cells >> 24, minlength=len(_STEPS_DB))
    p95 = np.searchsorted(counts.cumsum(), int(0.95 * len(cells)), "right")
    return Fit(float(counts @ _STEPS_DB / len(cells)), float(_STEPS_DB[p95]))
