"""Read audio between its frames, with a windowed sinc."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from organtool.arrays import Audio

REACH_FRAMES = 16  # each way, at equal rates
_BLOCK_FRAMES = 4096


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
    stretch = max(step, 1.0)  # reading faster needs a lower cut-off
    reach = int(np.ceil(REACH_FRAMES * stretch))
    first = int(np.floor(start)) + 1 - reach
    source = excerpt(audio, first, first + int(frames * step) + 2 * reach + 2)
    if step == 1:
        kernel = _kernels(np.array([start % 1]), reach, stretch)[0]
        return np.stack([np.correlate(channel, kernel)[:frames] for channel in source])
    windows = sliding_window_view(source, 2 * reach, axis=1)
    result = np.empty((len(audio), frames), np.float32)
    for at in range(0, frames, _BLOCK_FRAMES):
        whole, fraction = np.divmod(start % 1 + step * np.arange(at, min(at + _BLOCK_FRAMES, frames)), 1)
        kernels = _kernels(fraction, reach, stretch)
        result[:, at : at + _BLOCK_FRAMES] = np.einsum("cnk,nk->cn", windows[:, whole.astype(int)], kernels)
    return result


def _kernels(fractions: np.ndarray, reach: int, stretch: float) -> Audio:
    distance = (np.arange(1 - reach, reach + 1) - fractions[:, None]).astype(np.float32)
    kernels = np.sinc(distance / stretch) * np.cos(np.pi / 2 * distance / reach) ** 4
    return kernels / kernels.sum(1, keepdims=True)
