"""Locate the peak of a sampled correlation to a fraction of a frame."""

import numpy as np

from organtool.arrays import Floats


def fit_cosine(before: Floats, at: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The shift from the middle point (-0.5 to 0.5) and the height of the peak through three points.

    A cosine is exact for one partial, where a parabola is biased on pipes with a period of a few frames.
    Where the middle point is no positive peak, it is returned as it is.
    """
    peak = (at >= before) & (at >= after) & (at > 1e-6)
    scale = 0.5 / np.maximum(at, 1e-6)
    cosine = np.clip((before + after) * scale, -0.9, 1 - 1e-6)
    tangent = (after - before) * scale * peak / np.sqrt(1 - cosine * cosine)
    return np.arctan(tangent) / np.arccos(cosine), at * np.sqrt(1 + tangent * tangent)


def height_error(window: Floats) -> float:
    """About how far `fit_cosine` misjudges a peak of this sound: the variance of its squared frequencies, scaled."""
    power, slope, bend = (float(np.square(np.diff(window, order)).mean()) + 1e-30 for order in range(3))
    return max(bend / power - (slope / power) ** 2, 0) / 64
