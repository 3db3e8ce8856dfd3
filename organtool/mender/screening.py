"""Pick, from every possible marker, a few from which GrandOrgue's table would enter in phase most often."""

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.fits import Fits
from organtool.correlator.ncc import fast_size, spectrum
from organtool.player.grandorgue import SEARCH_S, GrandOrgue
from organtool.sounds import Note, Tail

_MOST_MARKERS = 1500
_ZONE_S = 0.005
_MOST_ZONES = 9
_LONGEST_WINDOW_S = 0.05
_BAND_SHARE = 0.15  # of a frequency, about as wide as the ear's bands
_LOUDNESS, _FLOOR = 0.3, 1e-5


def promising_markers(engine: GrandOrgue, positions: list[int], earliest_frame: int, latest_frame: int) -> list[int]:
    """The best of each stretch of a few milliseconds. How early a marker should be is left to a closer hearing."""
    note, tail, at = engine.note, engine.tail, np.array(positions)
    markers = np.arange(earliest_frame, latest_frame + 1, 1 + (latest_frame - earliest_frame) // _MOST_MARKERS)
    entries = engine.entries_from(markers)[:, engine.cells_at(at)].T
    window = int(
        max(min(engine.fade_ms / 2000, _LONGEST_WINDOW_S) * note.rate, 0.012 * note.rate, 2 * (note.period_frames or 0))
    )

    # A weak partial that cancels is heard nearly as well as a strong one, so both sides are evened out first.
    weights, last = _evening_weights(note), latest_frame + int(SEARCH_S * tail.rate) + 2
    first = max(tail.first_frame, earliest_frame - tail.rate // 20)
    near = tail.audio[:, first - tail.first_frame : last + 2 * window * tail.rate // note.rate - tail.first_frame]
    even_note = Note(
        _filtered(note.held(0, note.frames + 2 * window), weights, 1), note.rate, note.loops, note.period_frames, 0
    )
    even_tail = Tail(_filtered(near, weights, tail.rate / note.rate), tail.rate, tail.marker_frame, first)
    fits = Fits(even_note, even_tail, at, window, earliest_frame, last, most_steps=1)
    lags = np.rint((entries - fits.origin) / fits.lag_frames).astype(np.intp)
    # Halfway through the fade the power is (1 + correlation) / 2.
    costs = -((np.take_along_axis(fits.values, lags, 1) / 2 + 0.55) ** _LOUDNESS).mean(0)

    zones = min(max(round((latest_frame - earliest_frame) / (_ZONE_S * tail.rate)), 3), _MOST_ZONES, len(markers))
    return [int(markers[zone[costs[zone].argmin()]]) for zone in np.array_split(np.arange(len(markers)), zones)]


def _evening_weights(note: Note) -> Floats:
    """A filter, from 0 Hz to half the rate, after which each band's power is its loudness."""
    size = fast_size(int(max(3 * (note.period_frames or 0), 0.02 * note.rate)))
    power = np.square(
        abs(spectrum(note.held(note.sustain_frame, note.sustain_frame + size) * np.hanning(size), size))
    ).sum(0)
    bins, sums = np.arange(len(power)), np.concatenate([[0], np.cumsum(power)])
    reach = (2 + _BAND_SHARE / 2 * bins).astype(int)
    bands = sums[np.minimum(bins + reach + 1, len(power))] - sums[np.maximum(bins - reach, 0)]
    return (bands / (sums[-1] + 1e-30) + 10 * _FLOOR) ** ((_LOUDNESS - 1) / 2)


def _filtered(audio: Audio, weights: Floats, step: float) -> Audio:
    size = fast_size(audio.shape[1])
    gains = np.interp(np.linspace(0, step, size // 2 + 1), np.linspace(0, 1, len(weights)), weights * size, right=0)
    return np.fft.irfft(spectrum(audio, size) * gains.astype(np.float32))[:, : audio.shape[1]].astype(np.float32)
