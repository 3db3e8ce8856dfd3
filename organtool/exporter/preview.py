"""Write key-offs and music as WAV files."""

import errno
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile

from organtool.arrays import Audio
from organtool.errors import UsageError
from organtool.loader.files import loose_file
from organtool.output import writing

_SIGNATURE = "organtool preview"
_EDGE_S = 0.03
_CEILING = 0.999
_LARGEST_WAV_BYTES = (1 << 32) - 4096


def require_replaceable(path: Path) -> None:
    if path.is_dir():
        raise UsageError("is a folder", "Give a file name that ends in .wav", str(path))
    if path.is_file() and _SIGNATURE.encode() not in loose_file(path).start(256):
        raise UsageError("was not made by organtool, so it is not replaced", "Choose another name", str(path))


def shared_gain(peak: float) -> float:
    """Sounds keep their own level, unless they would clip."""
    return min(1.0, _CEILING / max(peak, 1e-9))


def write_blocks(path: Path, blocks: Iterable[Audio], rate: int, channels: int, frames: int, bits: int = 24) -> None:
    container = "WAV" if frames * channels * bits // 8 < _LARGEST_WAV_BYTES else "RF64"
    with writing(path) as stream:
        try:
            with soundfile.SoundFile(
                stream.fileno(), "w", rate, channels, f"PCM_{bits}", format=container, closefd=False
            ) as sound:
                sound.title = _SIGNATURE
                for block in blocks:
                    sound.write(np.ascontiguousarray(block.T))
        except (soundfile.LibsndfileError, AssertionError):  # how soundfile tells of a short write
            raise OSError(errno.ENOSPC, "the disk may be full") from None


def write_previews(previews: dict[Path, Audio], rate: int, *, bits: int = 24, boost: bool = False) -> None:
    """One gain serves them all, so that they compare fairly. It keeps them from clipping; `boost` also raises them."""
    for path in previews:
        require_replaceable(path)
    peak = max(float(abs(audio).max(initial=1e-9)) for audio in previews.values())
    gain = 0.5 / peak if boost else shared_gain(peak)
    for path, audio in previews.items():
        write_blocks(path, [audio * np.float32(gain)], rate, len(audio), audio.shape[1], bits)


def with_soft_edges(audio: Audio, rate: int) -> Audio:
    """So that the ends of the excerpt make no click of their own."""
    frames = np.arange(audio.shape[1])
    rising, falling = frames / (_EDGE_S * rate), frames[::-1] / (5 * _EDGE_S * rate)
    return (audio * np.sin(np.pi / 2 * np.minimum(np.minimum(rising, falling), 1)) ** 2).astype(np.float32)
