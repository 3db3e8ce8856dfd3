"""Measure the mean pitch of a note that a tremulant shakes.

The wind that sharpens a pipe also makes it louder, so the centre of gravity of a partial lies above its mean pitch.
The mean is found by counting instead: each partial is shifted down to about 0 Hz, and the turns of its phase are
added up over time, the soft moments like the loud ones. A room can make the phase slip a turn now and then. But a
regular tremulant splits each partial into lines, which lie its speed apart and which no room moves, and one of them
is at the mean. So the count only has to come nearer to that line than to the next.
"""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Complexes, Floats
from organtool.correlator.ncc import fast_size

# Tremulants shake at these speeds.
_SLOWEST_HZ = 3.0
_FASTEST_HZ = 9.5
# A partial is followed this far on each side: a semitone, or three lines of a usual tremulant if that is more.
_REACH_SHARE = 0.06
_LEAST_REACH_HZ = 20.0
# The lower partials swing by fewer hertz, so their phase is less apt to slip.
_COUNTED_PARTIALS = 4
# A partial under this share of the power, 20 dB down, may sink into the noise in its soft moments.
_LEAST_PARTIAL_SHARE = 0.01
# A pitch that swings less than this share (2 cents) has its centre of gravity near enough to its mean.
_LEAST_SWING = 0.0012
# A tremulant swings every partial at one speed: by at least this share of its widest swing at any speed. Pipes that
# beat do not, as their second partials beat twice as fast as their first.
_COMMON_SWING_SHARE = 0.3
# The speed is measured so many times more finely than the bins lie apart, as the outer lines multiply its error.
_SPEEDS_PER_BIN = 8
# The lines are trusted if they are at least this regular, where 1 is perfectly so and 0 an even smear.
_LEAST_REGULARITY = 0.5


@dataclass(frozen=True)
class _Partial:
    """One partial of the note, followed through the sustain."""

    number: int  # 1 for the fundamental
    near: slice  # its bins
    mean_bin: float  # by counting, divided by `number`
    swings: Floats  # at each speed, as a share of its frequency; `_SPEEDS_PER_BIN` speeds to a bin, from 0


def mean_bin_with_tremulant(bins: Complexes, power: Floats, pitch_bin: float, bin_hz: float) -> float | None:
    """Find the mean pitch, in bins, of a note near `pitch_bin`. None if it has no tremulant.

    `bins` is the spectrum of its sustain, shaped (channels, bins), and `power` each bin's share of it, shaped (bins,).
    """
    partials = []
    for number in range(1, _COUNTED_PARTIALS + 1):
        centre = round(number * pitch_bin)
        reach = int(min(max(_REACH_SHARE * centre, _LEAST_REACH_HZ / bin_hz), pitch_bin / 2))
        near = slice(centre - reach, centre + reach + 1)
        if near.stop > len(power) or power[near].sum() < _LEAST_PARTIAL_SHARE:
            continue
        partials.append(_followed(bins, number, near))
        # This gives up at the first partial for most notes, which saves the time of the others.
        if not _swing_together(partials, bin_hz):
            return None
    if not partials:
        return None

    amplitudes = [power[partial.near].sum() ** 0.5 for partial in partials]
    counted_bin = float(np.average([partial.mean_bin for partial in partials], weights=amplitudes))
    return _at_nearest_line(counted_bin, partials[0], power)


def _followed(bins: Complexes, number: int, near: slice) -> _Partial:
    """Follow the frequency of the partial whose bins are `near`."""
    # With four moments to a bin, the phase moves by under a quarter turn from each to the next.
    moments = fast_size(4 * (near.stop - near.start))
    shifted = np.fft.ifft(bins[:, near], moments)
    # Adding up the channels first lets one carry the count while the other is in a trough.
    steps = (shifted[:, 1:] * shifted[:, :-1].conj()).sum(0)
    track_bins = near.start + np.angle(steps) * moments / (2 * np.pi)

    # The taper keeps an unfinished cycle of the tremulant from counting, and the faded ends of the sustain too.
    taper = np.hanning(len(track_bins)) ** 2
    mean_bin = float(np.average(track_bins, weights=taper))
    swings = 2 * abs(np.fft.rfft((track_bins / mean_bin - 1) * taper, _SPEEDS_PER_BIN * moments)) / taper.sum()
    return _Partial(number, near, mean_bin / number, swings)


def _swing_together(partials: list[_Partial], bin_hz: float) -> bool:
    """Tell whether the lowest of `partials` swings most at a tremulant's speed, and the others swing with it."""
    speed = int(partials[0].swings.argmax())
    is_tremulant_speed = _SLOWEST_HZ <= speed / _SPEEDS_PER_BIN * bin_hz <= _FASTEST_HZ
    if not is_tremulant_speed or partials[0].swings[speed] < _LEAST_SWING:
        return False
    return all(partial.swings[speed] > _COMMON_SWING_SHARE * partial.swings.max() for partial in partials)


def _at_nearest_line(pitch_bin: float, partial: _Partial, power: Floats) -> float:
    """Move a pitch to where `partial` has its nearest line. It stays if the tremulant is too uneven to make lines."""
    spacing_bins = int(partial.swings.argmax()) / _SPEEDS_PER_BIN
    distances = np.arange(partial.near.start, partial.near.stop) - partial.number * pitch_bin
    # This is a circular mean with one spacing to a turn, so that all lines point the same way.
    direction = np.average(np.exp(2j * np.pi * distances / spacing_bins), weights=power[partial.near])
    if abs(direction) < _LEAST_REGULARITY:
        return pitch_bin
    return pitch_bin + float(np.angle(direction)) / (2 * np.pi) * spacing_bins / partial.number
