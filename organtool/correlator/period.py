"""Measure a pipe's period, with the normalised difference function of YIN (de Cheveigné and Kawahara, 2002)."""

from dataclasses import replace

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import fast_size, spectrum
from organtool.correlator.peaks import fit_cosine
from organtool.errors import NothingToAlignError
from organtool.sounds import SILENT_RMS, Note, is_silent, last_loop

LOWEST_HZ = 14.0  # a little under the bottom C of a 32' stop
SEGMENT_S = 0.25
_STEPS = 2  # lags per frame: the upper partials of a top pipe fall between frames
_SHORT_SEGMENT_S = 0.045
_CLEAR, _UNPITCHED = 0.02, 0.5
_SEMITONE = 0.06


def with_period(note: Note, hint_hz: float | None = None) -> Note:
    first, _ = last_loop(note.loops)
    sustain = note.held(first, first + int(SEGMENT_S * note.rate))
    period_frames = measure_period(sustain, note.rate, note.rate / hint_hz if hint_hz else None)
    quiet_rms = SILENT_RMS if period_frames else 2 * SILENT_RMS  # a faint tone is a pipe, a faint hiss is not
    if is_silent(sustain, quiet_rms) and is_silent(note.audio[:, first:], quiet_rms):
        raise NothingToAlignError("the loop is silent", "Play the release from its marker, at full level")
    return replace(note, period_frames=period_frames)


def measure_period(sustain: Audio, rate: int, hint_frames: float | None = None) -> float | None:
    """The period in frames, or None for a sound without a pitch.

    A hint only chooses among periods that the audio supports.
    """
    # Most pipes repeat many times in a short stretch, which is much quicker to look at.
    short = int(max(_SHORT_SEGMENT_S * rate, 6 * (hint_frames or 0)))
    if hint_frames and short < SEGMENT_S * rate:
        period_frames = _period_in(sustain[:, :short], rate, hint_frames, _CLEAR)
        if period_frames and abs(period_frames / hint_frames - 1) < _SEMITONE:
            return period_frames
    return _period_in(sustain[:, : int(SEGMENT_S * rate)], rate, hint_frames, _UNPITCHED)


def _period_in(segment: Audio, rate: int, hint_frames: float | None, worst_misfit: float) -> float | None:
    lags, misfit = _candidates(segment, rate)
    if not len(lags) or misfit.min() > worst_misfit:
        return None
    chosen = int(np.argmax(misfit <= 1.5 * misfit.min() + 0.04))
    if hint_frames:
        near = np.flatnonzero(abs(lags / hint_frames - 1) < _SEMITONE)
        if len(near):
            hinted = int(near[misfit[near].argmin()])
            # Every multiple of a period fits too, so a hint must do better than anything shorter.
            slack = 0.002 + 0.5 / lags**2  # the peak of a very short lag is measured less well
            beats_shorter = not (misfit <= 1.5 * misfit[hinted] + slack)[lags < 0.9 * lags[hinted]].any()
            if beats_shorter and misfit[hinted] <= misfit.min() + 0.2:
                chosen = hinted
    return _refined(float(lags[chosen]), lags[misfit <= misfit[chosen] + 0.1])


def _candidates(segment: Audio, rate: int) -> tuple[Floats, Floats]:
    """The lags at which the sound nearly repeats, and how far it is from doing so (0 is exactly)."""
    segment = segment - segment.mean(axis=1, keepdims=True)
    frames = segment.shape[1]
    longest = min(int(rate / LOWEST_HZ), frames // 2)
    size = fast_size(frames + longest)
    bins = spectrum(segment, size)
    power = (bins * bins.conj()).sum(0)
    products = np.fft.irfft(power, size * _STEPS)[: longest * _STEPS] * (size * _STEPS * size)
    squares = (segment * segment).sum(0)
    lost = np.repeat(squares[:longest] + squares[: -longest - 1 : -1], _STEPS) / _STEPS
    similarity = 2 * products / (2 * squares.sum() - np.cumsum(lost) + lost + 1e-30)
    middle = similarity[1:-1]
    peaks = 1 + np.flatnonzero((middle > similarity[:-2]) & (middle >= similarity[2:]) & (middle > 0.2))
    peaks = peaks[peaks >= 2 * _STEPS]
    shift, height = fit_cosine(similarity[peaks - 1], similarity[peaks], similarity[peaks + 1])
    usual = np.cumsum(1 - similarity)[peaks] / peaks
    return (peaks + shift) / _STEPS, np.maximum(1 - height, 0) / np.maximum(usual, 1e-6)


def _refined(period_frames: float, lags: Floats) -> float:
    """Divide ever longer multiples of the period, whose error is no larger than that of the first."""
    multiple = 3
    while multiple * period_frames < lags[-1] + period_frames / 2:
        nearest = float(lags[abs(lags - multiple * period_frames).argmin()])
        if abs(nearest - multiple * period_frames) > 0.1 * period_frames:
            break
        period_frames = nearest / multiple
        multiple *= 3
    return period_frames
