"""Decode one packet of WavPack blocks. Each decoder gives None for a packet that fails its CRC."""

import ctypes
import sys
from functools import cache

import numpy as np

from organtool.arrays import Audio
from organtool.errors import InputError
from organtool.loader.audio.recording import to_audio

_FFMPEG_TYPES = {"u8p": "u1", "s16p": "i2", "s32p": "i4", "fltp": "f4"}


def with_ffmpeg(packet: bytes, channels: int, frames: int) -> Audio | None:
    try:
        import av  # noqa: PLC0415 (slow to load, and absent on older Macs)
        from av.audio.plane import AudioPlane  # noqa: PLC0415
    except ImportError:
        remedy = "Unpack it with wvunpack. On Apple silicon, macOS 13 or later can read it"
        raise InputError("is WavPack, which cannot be decoded here without PyAV", remedy) from None

    codec = av.CodecContext.create("wavpack", "r")
    codec.options = {"err_detect": "crccheck+explode"}  # else damage decodes to wrong audio
    codec.thread_count = 1
    try:
        decoded = codec.decode(av.Packet(packet))
    except av.FFmpegError:
        return None
    if [(frame.layout.nb_channels, frame.samples) for frame in decoded] != [(channels, frames)]:
        return None
    kind = np.dtype(_FFMPEG_TYPES[decoded[0].format.name])
    # By index: `AudioFrame.planes` can run off the end of its array with eight channels or more.
    planes = (memoryview(AudioPlane(decoded[0], index)) for index in range(channels))
    return to_audio(np.array([np.frombuffer(plane, kind, frames) for plane in planes]), kind.itemsize)


@cache
def libwavpack() -> ctypes.CDLL | None:
    """WavPack's own library decodes half as fast again. No wheel has it, but Linux with GrandOrgue does."""
    if sys.platform != "linux":
        return None
    try:
        library = ctypes.CDLL("libwavpack.so.1")
        library.WavpackOpenRawDecoder.restype = ctypes.c_void_p
    except (OSError, AttributeError):
        return None
    return library


def with_libwavpack(library: ctypes.CDLL, packet: bytes, channels: int, frames: int) -> Audio | None:
    """For integer samples only."""
    message = ctypes.create_string_buffer(256)
    stream = ctypes.c_void_p(library.WavpackOpenRawDecoder(packet, len(packet), None, 0, 0, message, 0, 0))
    if not stream:
        return None
    try:
        values = np.empty((frames, channels), np.int32)
        if library.WavpackGetNumChannels(stream) != channels:
            return None
        unpacked = library.WavpackUnpackSamples(stream, ctypes.c_void_p(values.ctypes.data), frames)
        if unpacked != frames or library.WavpackGetNumErrors(stream):
            return None
        return to_audio(values.T, library.WavpackGetBytesPerSample(stream))
    finally:
        library.WavpackCloseFile(stream)
