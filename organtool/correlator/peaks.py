"""Locate the peak of a sampled correlation to a fraction of a frame."""

import numpy as np

from organtool.arrays import Floats


def fit_cosine(before: Floats, at: Floats, after: Floats, reach: float = 0.6) -> tuple[Floats, Floats]:
    """The shift from the middle point and the height of the peak through three points.

    A cosine is exact for one partial, where a parabola is biased on pipes with a period of a few frames.
    Where no positive peak lies within `reach` of the middle point, that point is returned as it is.
    """
    scale = 0.5 / np.maximum(at, 1e-6)
    cosine = np.minimum(np.maximum((before + after) * scale, -0.9), 1 - 1e-6)
    tangent = (after - before) * scale / np.sqrt(1 - cosine * cosine)
    shift = np.arctan(tangent) / np.arccos(cosine)
    is_peak = (abs(shift) <= reach) & (at > 0.5 * np.maximum(before, after)) & (at > 1e-6)
    return shift * is_peak, at * np.sqrt(1 + tangent * tangent * is_peak)


def resolution(power: Floats, tolerance: float) -> tuple[float, float, float]:
    """The lags a frame, and the share of the spectrum, with which the peaks of a sound are judged to `tolerance`.

    The third value is the error at one lag a frame: `fit_cosine` errs with the variance of the squared frequencies.
    """
    kept = np.cumsum(power, dtype=float) + 1e-30
    bins = int(np.searchsorted(kept, kept[-1] * (1 - tolerance / 8))) + 1
    squares, shares = (np.arange(bins) * (np.pi / len(power))) ** 2, power[:bins] / kept[-1]
    error = max(float(shares @ squares**2 - (shares @ squares) ** 2), 0) / 64
    return max((error / tolerance) ** 0.25, bins / len(power)), min(1.2 * bins / len(power), 1), error
