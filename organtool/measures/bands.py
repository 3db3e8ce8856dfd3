"""Split a sound into short moments and into bands about as wide as the ear's, and give the loudness of each."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from organtool.arrays import Audio, Floats, hann
from organtool.correlator.ncc import fast_size

# Loudness grows as this power of a band's power, so that 10 dB more is twice as loud.
LOUDNESS_EXPONENT = 0.3
_SINGLE_PRECISION_EXPONENT = np.float32(LOUDNESS_EXPONENT)

# The ERB scale of Glasberg and Moore (1990) puts a frequency f in band 21.4 log10(1 + f / 229 Hz).
_BANDS_PER_DECADE = 21.4
_ERB_CORNER_HZ = 229
# The transform's size is a multiple of this. The usual, larger unit would pad a short window by more.
_SIZE_UNIT = 16


def loudness(power: Floats, floor: float) -> Floats:
    """The loudness of bands with this power. The floor keeps changes in a nearly empty band from counting."""
    return (power + floor) ** _SINGLE_PRECISION_EXPONENT


class BandMeter:
    """Measures the power in each band, under a Hann window that moves along the sound."""

    def __init__(self, window_frames: int, rate: int) -> None:
        self._window_frames = window_frames
        self._size = fast_size(window_frames, _SIZE_UNIT)
        self._window = hann(window_frames)

        bin_hz = np.arange(self._size // 2 + 1) * rate / self._size
        band_of_bin = (_BANDS_PER_DECADE * np.log10(1 + bin_hz / _ERB_CORNER_HZ)).astype(int)
        first_bins = np.flatnonzero(np.diff(band_of_bin, prepend=-1))
        # `powers` reads a spectrum as floats, two to a bin.
        self._band_starts = 2 * first_bins

    def powers(self, audio: Audio, hop_frames: int) -> Floats:
        """The power of all channels in each whole window, one every `hop_frames`, shaped (moments, bands)."""
        channels, frames = audio.shape
        moments = (frames - self._window_frames) // hop_frames + 1
        # This runs for every key-off that is heard, so it does without the checks of `sliding_window_view`.
        channel_stride, frame_stride = audio.strides
        windows = as_strided(
            audio,
            shape=(channels, moments, self._window_frames),
            strides=(channel_stride, hop_frames * frame_stride, frame_stride),
        )
        padded = np.zeros((channels, moments, self._size), np.float32)
        np.multiply(windows, self._window, out=padded[..., : self._window_frames])

        # A bin's power is the sum of the squares of its real and imaginary parts, which the sum over a band includes.
        parts = np.fft.rfft(padded, norm="forward").view(np.float32)  # (channels, moments, 2 * bins)
        squares = np.einsum("cmk,cmk->mk", parts, parts)
        return np.add.reduceat(squares, self._band_starts, axis=1)
