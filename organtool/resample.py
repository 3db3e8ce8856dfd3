"""Read audio between its frames, with a windowed sinc."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from organtool.arrays import Audio, Floats

REACH_FRAMES = 16  # each way, at equal rates
_CHUNK_FRAMES, _CHUNKS_AT_ONCE = 32, 512
_TERMS = 6
_KERNEL_TAPS = np.arange(2 * _CHUNK_FRAMES)[:, None] - np.arange(_CHUNK_FRAMES) + 1 - REACH_FRAMES + 2 * _CHUNK_FRAMES


def excerpt(audio: Audio, start: int, stop: int) -> Audio:
    """Frames `start` to `stop`, with silence outside the audio."""
    if start >= 0 and stop <= audio.shape[1]:
        return audio[:, start:stop]
    padded = np.zeros((len(audio), stop - start), np.float32)
    inside = audio[:, max(start, 0) : max(stop, 0)]
    padded[:, max(-start, 0) :][:, : inside.shape[1]] = inside
    return padded


def read_between(audio: Audio, start: float, frames: int, step: float = 1.0) -> Audio:
    """`frames` frames from the fractional frame `start`, `step` frames apart."""
    if step == 1 and start == int(start):
        return excerpt(audio, int(start), int(start) + frames)
    if step == 1:
        return _delayed(audio, start, frames)
    # A chunk of output is one matrix product, with weights that are a polynomial in the chunk's own fraction.
    weights = _weight_polynomials(step)
    terms, span, _ = weights.shape
    result = np.empty((len(audio), -(-frames // _CHUNK_FRAMES), _CHUNK_FRAMES), np.float32)
    for first in range(0, result.shape[1], _CHUNKS_AT_ONCE):
        block = result[:, first : first + _CHUNKS_AT_ONCE]
        whole, fraction = np.divmod(start % 1 + step * _CHUNK_FRAMES * np.arange(first, first + block.shape[1]), 1)
        at = whole.astype(np.intp)
        origin = int(np.floor(start)) + at[0] + 1 - reach_frames(step)
        source = excerpt(audio, origin, origin + at[-1] - at[0] + span)
        rows = sliding_window_view(source, span, axis=1)[:, at - at[0]]
        centred = (fraction - 0.5).astype(np.float32)[:, None]
        np.matmul(rows, weights[-1], out=block)
        for term in range(terms - 2, -1, -1):
            block *= centred
            block += rows @ weights[term]
    return result.reshape(len(audio), -1)[:, :frames]


def _delayed(audio: Audio, start: float, frames: int) -> Audio:
    """Each chunk of output depends on two chunks of input, and always by the same weights."""
    origin, chunks = math.floor(start) + 1 - REACH_FRAMES, -(-frames // _CHUNK_FRAMES)
    source = excerpt(audio, origin, origin + (chunks + 1) * _CHUNK_FRAMES).reshape(len(audio), -1, _CHUNK_FRAMES)
    weights = _delay_weights(round(float(start) % 1, 8))
    result = source[:, :-1] @ weights[:_CHUNK_FRAMES]
    result += source[:, 1:] @ weights[_CHUNK_FRAMES:]
    return result.reshape(len(audio), -1)[:, :frames]


@lru_cache(maxsize=512)
def _delay_weights(fraction: float) -> Audio:
    return sinc_weights(np.arange(-2 * _CHUNK_FRAMES, 2 * _CHUNK_FRAMES) - fraction)[_KERNEL_TAPS]


def reach_frames(step: float) -> int:
    """How far the sinc reaches each way. Reading faster needs a lower cut-off, and so a wider one."""
    return math.ceil(REACH_FRAMES * max(step, 1))


@lru_cache(maxsize=256)
def _weight_polynomials(step: float) -> Audio:
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS) / 2
    weights = _chunk_weights(nodes + 0.5, step)
    return (
        np.linalg.solve(np.vander(nodes, increasing=True), weights.reshape(_TERMS, -1))
        .astype(np.float32)
        .reshape(weights.shape)
    )


def _chunk_weights(fractions: Floats, step: float) -> Audio:
    """Shaped (fractions, frames read, frames made)."""
    reach, made = reach_frames(step), np.arange(_CHUNK_FRAMES)
    read = np.arange(1 - reach, reach + 1 + math.ceil(step * (_CHUNK_FRAMES - 1)))
    return sinc_weights(read - (fractions[:, None] + step * made)[..., None], step).swapaxes(1, 2).copy()


def sinc_weights(distances: np.ndarray, step: float = 1.0) -> Audio:
    """For the frames at these distances from the place that is read. They sum to 1 along the last axis."""
    stretch, reach = max(step, 1.0), reach_frames(step)
    distances = distances.astype(np.float32)
    window = np.square(np.square(np.cos(np.float32(np.pi / 2 / reach) * distances))) * (abs(distances) < reach)
    weights = np.sinc(distances / np.float32(stretch)) * window
    return weights / weights.sum(-1, keepdims=True)
