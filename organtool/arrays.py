"""Array types, and two small helpers.

Inside the package audio is float32, shaped (channels, frames), with full scale at 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.float32]
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def runs_of(is_true: Bools) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the one after its last."""
    edges = np.flatnonzero(np.diff(is_true, prepend=False, append=False))
    return [(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]


def hann(frames: int) -> Audio:
    """A periodic Hann window."""
    return (np.sin(np.pi * np.arange(frames) / frames) ** 2).astype(np.float32)
