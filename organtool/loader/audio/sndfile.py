"""Audio that libsndfile decodes: FLAC, AIFF, and the rarer kinds of WAV."""

import io

import numpy as np

from organtool.arrays import Audio
from organtool.errors import damaged
from organtool.loader.audio.recording import Markers, Recording, make_recording, require_finite


class _Bytes(io.BytesIO):
    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        # Damaged files make libsndfile seek anywhere, and an error in its callback would print a traceback.
        try:
            return super().seek(offset, whence)
        except (ValueError, OverflowError):
            return super().seek(0, io.SEEK_END)


def open_with_libsndfile(name: str, data: memoryview, markers: Markers) -> Recording:
    import soundfile  # noqa: PLC0415 (slow to load, and plain WAV does without)

    try:
        info = soundfile.info(_Bytes(data))
    except soundfile.LibsndfileError:
        raise damaged("has a header that cannot be understood") from None
    decoded: list[Audio] = []

    def decode(start: int, stop: int) -> Audio:
        # All at once: libsndfile finds damage only by reading through it.
        if not decoded:
            try:
                audio = soundfile.read(_Bytes(data), dtype="float32", always_2d=True)[0]
            except soundfile.LibsndfileError:
                raise damaged("has damaged audio") from None
            if len(audio) != info.frames:
                raise damaged(f"is cut short: {len(audio):,} of {info.frames:,} frames are there")
            require_finite(audio)
            decoded.append(np.ascontiguousarray(audio.T))
        return decoded[0][:, start:stop]

    return make_recording(name, info.format, info.samplerate, info.channels, info.frames, markers, decode)
