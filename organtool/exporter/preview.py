"""Write key-offs as WAV files."""

import io
from pathlib import Path

import numpy as np
import soundfile

from organtool.arrays import Audio
from organtool.errors import UsageError
from organtool.loader.files import loose_file
from organtool.output import write_whole

_SIGNATURE = "organtool preview"
_EDGE_S = 0.03
_CEILING = 0.999


def write_previews(previews: dict[Path, Audio], rate: int, *, bits: int = 24, boost: bool = False) -> None:
    """One gain serves them all, so that they compare fairly. It keeps them from clipping; `boost` also raises them."""
    for path in previews:
        if path.is_file() and _SIGNATURE.encode() not in loose_file(path).start(256):
            raise UsageError("is not a preview, so it is not replaced", "Choose another name", str(path))
    peak = max(float(abs(audio).max(initial=1e-9)) for audio in previews.values())
    gain = 0.5 / peak if boost else min(1.0, _CEILING / peak)
    for path, audio in previews.items():
        stream = io.BytesIO()
        with soundfile.SoundFile(stream, "w", rate, len(audio), f"PCM_{bits}", format="WAV") as sound:
            sound.title = _SIGNATURE
            sound.write(np.ascontiguousarray(audio.T) * np.float32(gain))
        write_whole(path, stream.getvalue())


def with_soft_edges(audio: Audio, rate: int) -> Audio:
    """So that the ends of the excerpt make no click of their own."""
    frames = np.arange(audio.shape[1])
    rising, falling = frames / (_EDGE_S * rate), frames[::-1] / (5 * _EDGE_S * rate)
    return (audio * np.sin(np.pi / 2 * np.minimum(np.minimum(rising, falling), 1)) ** 2).astype(np.float32)
