"""Find the last moment at which a recording still sounds like its sustain: the place for the release marker.

A steady pipe stops fitting its own waveform as soon as its valve closes, even where the room keeps the level up or
raises it. Ranks that beat never fit themselves; their end shows in the loudness, as the room lets the treble go first.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import TINY, fast_size, mismatch_db, overlap_weights, spectrum
from organtool.correlator.sweep import Grid, Sweep
from organtool.settings import hop_frames, usual_fade_frames
from organtool.sounds import Note, spread_positions

_LOOKED_AT_S = 1.5  # before the level has fallen
_REFERENCES = 10
_HELD_S = 0.05  # the sound must have fitted for so long, or the fit is an accident of the decay
# A bass pipe changes slowly, so a little more fit would cost it much more delay.
_DB_A_SECOND, _MORE_A_PERIOD_S, _MOST_DB_A_SECOND = 50.0, 16_000.0, 450.0
_PERFECT_DB = -34.0
_GOOD_DB, _POOR_WEIGHT = -17.0, 1.0  # each decibel worse than that counts twice
_STEADY_DB = -7.0
_BACK_S = 0.02
_CHOICE_S = 0.012
_BAND_HOP_S = 0.005


def find_note_end(audio: Audio, rate: int, period_frames: float | None, steady_frame: int, fallen_frame: int) -> int:
    """`steady_frame` is where the speech is over, and `fallen_frame` where the level has dropped by 6 dB."""
    first = max(fallen_frame - int(_LOOKED_AT_S * rate), steady_frame + (fallen_frame - steady_frame) // 3)
    by_loudness = _last_at_full_loudness(audio, rate, period_frames, steady_frame, first, fallen_frame)
    by_fit = _last_fitting(
        audio, rate, period_frames, steady_frame, first, fallen_frame, by_loudness + int(_BACK_S * rate)
    )
    return max(by_loudness if by_fit is None else by_fit, steady_frame)


def _last_fitting(
    audio: Audio, rate: int, period_frames: float | None, steady: int, first: int, fallen: int, latest: int
) -> int | None:
    hop, window = hop_frames(rate), usual_fade_frames(period_frames, rate)
    stretch = audio[:, first : fallen + window]
    if not period_frames or stretch.shape[1] < 4 * window + 2 * _HELD_S * rate:
        return None
    sweep = Sweep(Note(stretch, rate, ((0, stretch.shape[1] - 1),), period_frames, 0), window, hop, 0)
    references = spread_positions(max(steady, first - 2 * rate), first, _REFERENCES).tolist()
    kernels, hops = sweep.kernels(np.stack([audio[:, at : at + window] for at in references])), (fallen - first) // hop
    lags = hop // sweep.skip * (2 if period_frames < hop else 1)
    heights = sweep.peaks(kernels, Grid(lags, 0, lags, 1, 0), np.arange(sweep.segments_for(hops)))[1]
    # What a table would get with its marker at each hop: every phase is found within one period.
    reach = math.ceil(period_frames / hop) + 1
    best = sliding_window_view(heights.reshape(_REFERENCES, -1)[:, :hops], reach, axis=1).max(2)
    curve = np.maximum(mismatch_db(best), _PERFECT_DB).mean(0)
    usual_db, low_db = np.percentile(curve, [45, 15])
    if usual_db > _STEADY_DB:
        return None
    held = max(int(_HELD_S * rate / hop), 1)
    # Halfway to no fit at all, the note is surely over. From there, going back must pay for the delay that it adds.
    fits = curve <= max(usual_db / 2, usual_db + 2 * (usual_db - low_db))
    lasting = np.flatnonzero((sliding_window_view(fits, held).mean(1) > 0.8) & fits[held - 1 :])
    if not len(lasting):
        return None
    last = max(min(lasting[-1] + held - 1, (latest - first) // hop), 0)
    price = min(_DB_A_SECOND + _MORE_A_PERIOD_S * period_frames / rate, _MOST_DB_A_SECOND)
    misfits = np.maximum(curve[: last + 1], usual_db - 1)
    costs = misfits + _POOR_WEIGHT * np.maximum(misfits - _GOOD_DB, 0) - price * hop / rate * np.arange(last + 1)
    # A few periods that all fit give an engine more than one entry to choose from.
    return first + int(costs.argmin()) * hop - int(max(_CHOICE_S * rate - 1.5 * period_frames, hop))


def band_loudness(audio: Audio, rate: int, period_frames: float | None, hop: int) -> tuple[Floats, int]:
    """Shaped (moments, half octaves), and the length of its windows."""
    size = fast_size(int(max(3 * (period_frames or 0), 0.02 * rate)))
    padded = np.pad(audio, ((0, 0), (0, max(size - audio.shape[1], 0))))
    bins = spectrum(sliding_window_view(padded, size, axis=1)[:, ::hop] * overlap_weights(size), size)
    starts = np.unique(np.geomspace(1, size // 2, 2 * size.bit_length()).astype(int))
    power = np.add.reduceat(np.square(abs(bins)).sum(0), starts, axis=1)
    return (power + 1e-6 * power.sum(1).mean() + TINY) ** 0.3, size


def _last_at_full_loudness(
    audio: Audio, rate: int, period_frames: float | None, steady: int, first: int, fallen: int
) -> int:
    first = max(min(first, fallen - 2 * rate), steady)
    hop = max(int(_BAND_HOP_S * rate), int((period_frames or 0) / 2))
    bands, size = band_loudness(audio[:, first : fallen + rate // 20], rate, period_frames, hop)
    # Each band that is really there counts alike, as the weak upper ones tell first.
    usual = np.median(bands[: max(len(bands) * 2 // 3, 1)], 0)
    is_there = usual > 0.08 * usual.max()
    loudness = np.minimum(bands[:, is_there] / usual[is_there], 1.3).mean(1)
    low, middle = np.percentile(loudness[: max(len(bands) * 2 // 3, 1)], [5, 30])
    held = max(int(_HELD_S * rate / hop), 1)
    lasting = np.convolve(loudness >= low - 0.02, np.ones(held))[: len(loudness)] >= min(0.8 * held, len(loudness))
    last = int(np.flatnonzero(lasting)[-1]) if lasting.any() else 0
    near = loudness[max(last - 3 * held, 0) : last + 1]
    return first + (last - int(np.argmax(near[::-1] >= min(middle - 0.01, near.max())))) * hop + size // 4


def find_speech_end(audio: Audio, rate: int, period_frames: float | None, onset_frame: int, fallen_frame: int) -> int:
    """Where the spectrum has settled to that of the sustain."""
    hop, latest = int(0.02 * rate), onset_frame + min((fallen_frame - onset_frame) * 2 // 5, 2 * rate)
    bands, _ = band_loudness(
        audio[:, onset_frame : min(fallen_frame, onset_frame + 4 * rate)], rate, period_frames, hop
    )
    later = bands[len(bands) * 2 // 5 : max(len(bands) * 9 // 10, 1)]
    distances = abs(bands - np.median(later, 0)).sum(1)
    limit = max(np.percentile(abs(later - np.median(later, 0)).sum(1), 90), 0.03 * later.sum(1).mean())
    is_settled = np.convolve(distances <= limit, np.ones(5))[4:] >= 4
    earliest = int(max(0.25 * rate, 15 * (period_frames or 0)))
    return min(onset_frame + max(int(np.argmax(is_settled)) * hop, earliest), latest)
