"""Measure the sounding pitch of a sustain, to a cent or so."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY, fast_size, overlap_weights, spectrum
from organtool.correlator.period import LOWEST_HZ, SEGMENT_S, measure_period
from organtool.sounds import spread_positions

_SEGMENTS = 5
_LONGEST_S = 4.0
_TONAL_SHARE = 0.6
_PRESENT_SHARE = 1e-4
_WIDTH = 0.015  # of a partial's frequency: a quarter of a semitone
_PARTIALS = 8


@dataclass(frozen=True)
class Pitch:
    hz: float
    others_hz: tuple[float, ...]  # octaves and twelfths at which there is a partial too
    is_clear: bool  # all parts of the sustain agree on it


def hz_note(hz: float) -> float:
    return float(69 + 12 * np.log2(hz / 440))


def measure_pitch(sustain: Audio, rate: int) -> Pitch | None:
    """None for a noise."""
    middle = max(sustain.shape[1] - int(_LONGEST_S * rate), 0) // 2
    sustain, frames = sustain[:, middle : sustain.shape[1] - middle], int(SEGMENT_S * rate)
    starts = set(spread_positions(0, max(sustain.shape[1] - frames, 0), _SEGMENTS).tolist())
    periods = sorted(filter(None, (measure_period(sustain[:, at : at + frames], rate) for at in starts)))
    size = fast_size(sustain.shape[1])
    power = np.square(
        abs(spectrum((sustain - sustain.mean(1, keepdims=True)) * overlap_weights(sustain.shape[1]) ** 0.5, size))
    ).sum(0)
    power = power / (power.sum() + TINY)
    bin_hz = rate / size
    if 2 * len(periods) > len(starts):
        hz = rate / periods[len(periods) // 2]
        is_clear = sum(abs(period * hz / rate - 1) < 0.03 for period in periods) >= len(starts) - 1
    elif lowest := _lowest_partial(power, bin_hz):
        hz, is_clear = lowest, False
    else:
        return None
    hz = _refined(power, hz / bin_hz) * bin_hz
    ratios = 1 / 4, 1 / 3, 1 / 2, 2, 3, 4, 6, 8
    others = (hz * ratio for ratio in ratios if hz * ratio > LOWEST_HZ and _stands_out(power, hz * ratio / bin_hz))
    return Pitch(hz, tuple(others), is_clear)


def _around(power: Floats, centre: float, width: float = _WIDTH) -> np.ndarray:
    reach = max(width * centre, 2.5)
    return np.arange(max(round(centre - reach), 1), min(round(centre + reach) + 1, len(power)))


def _stands_out(power: Floats, centre: float) -> bool:
    near = power[_around(power, centre)]
    return bool(near.sum() > _PRESENT_SHARE and near.max() > 30 * np.median(power[_around(power, centre, 0.15)]))


def _refined(power: Floats, centre: float) -> float:
    """The mean of the lower partials' centres of gravity, which for a tremulant or a celeste is its middle."""
    sums = np.zeros(2)
    for number in range(1, _PARTIALS + 1):
        bins = _around(power, centre * number)
        if (share := power[bins].sum()) > _PRESENT_SHARE:
            sums += share**0.5 * np.array([power[bins] @ bins / share / number, 1])
    return float(sums[0] / sums[1]) if sums[1] else centre


def _lowest_partial(power: Floats, bin_hz: float) -> float | None:
    """For ranks that beat too much to repeat. They must still hold most of their power in narrow lines."""
    lines = np.argsort(power)[::-1][: min(int(60 / bin_hz), len(power) // 50)]
    if power[lines].sum() < _TONAL_SHARE:
        return None
    strong = (line for line in np.sort(lines[power[lines] > 0.05 * power.max()]) if line * bin_hz > LOWEST_HZ)
    lowest = next(
        (line for line in strong if power[line] == power[_around(power, line)].max() and _stands_out(power, line)), None
    )
    return None if lowest is None else float(lowest * bin_hz)
