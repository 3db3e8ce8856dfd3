"""WAV and RF64. Plain PCM is converted here, several times faster than through libsndfile."""

import struct
from functools import partial

import numpy as np

from organtool.arrays import Audio
from organtool.errors import damaged
from organtool.loader.audio import riff
from organtool.loader.audio.recording import Recording, make_recording, require_finite, to_audio
from organtool.loader.audio.sndfile import open_with_libsndfile

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): "<i4", (_PCM, 4): "<i4", (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"}


def open_wav(name: str, data: memoryview) -> Recording:
    found = list(riff.chunks(data, 12))
    first = {chunk.name: chunk for chunk in reversed(found)}
    if b"data" not in first or b"fmt " not in first or len(first[b"fmt "].body) < 16:
        raise damaged("lacks its format or audio chunk")
    header, audio = first[b"fmt "].body, first[b"data"]
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", header)
    if tag == _EXTENSIBLE and len(header) >= 26:
        (tag,) = struct.unpack_from("<H", header, 24)
    markers = riff.read_markers(found)
    if tag not in (_PCM, _FLOAT):
        return open_with_libsndfile(name, data, markers)
    width = frame_bytes // max(channels, 1)
    if (tag, width) not in _TYPES or width * channels != frame_bytes or not 8 * width - 16 < bits <= 8 * width:
        raise damaged(f"has a format that contradicts itself: {channels} x {bits} bits in {frame_bytes} bytes")
    if flaw := _flaw_after(found[-1], data):
        if not (markers.loops and markers.cues):
            raise damaged(f"{flaw}, where markers may have been")
        markers.warnings.append(f"the file {flaw}")
    decode = partial(_decode, data, audio.start, channels, width, np.dtype(_TYPES[tag, width]))
    recording = make_recording(name, "WAV", rate, channels, audio.size // frame_bytes, markers, decode)
    if tag == _FLOAT:
        require_finite(np.frombuffer(data, _TYPES[tag, width], recording.frames * channels, audio.start))
    return recording


def _flaw_after(last: riff.Chunk, data: memoryview) -> str:
    declared = int.from_bytes(data[4:8], "little") + 8
    if data[:4] == b"RIFF" and 8 < declared - len(data) < 1 << 30:
        return f"is cut short by {declared - len(data):,} bytes"
    end = last.start + last.size
    if len(bytes(data[end:declared]).replace(b"\0", b"")) > 8:
        return f"has bytes that are no chunk after byte {end:,}"
    return ""


def _decode(data: memoryview, first: int, channels: int, width: int, kind: np.dtype, start: int, stop: int) -> Audio:
    # A 24-bit value is read as 32 bits with the byte before it, which the shift then drops.
    at = first + start * channels * width - (width == 3)
    values: np.ndarray = np.ndarray((channels, stop - start), kind, data, at, (width, channels * width))
    return to_audio(values >> 8 if width == 3 else values, width)


def open_rifx(name: str, data: memoryview) -> Recording:
    """Big-endian WAV. Its marker chunks are all 32-bit numbers, which only need turning round."""
    found = list(riff.chunks(data, 12, order=">"))
    turned = [
        chunk._replace(body=memoryview(np.frombuffer(chunk.body, ">u4", len(chunk.body) // 4).astype("<u4").tobytes()))
        for chunk in found
        if chunk.name in (b"smpl", b"cue ")
    ]
    # libsndfile forgets the byte order once it has met a marker chunk.
    sound = [
        data[one.start - 8 : one.start + one.size] for kind in (b"fmt ", b"data") for one in found if one.name == kind
    ]
    plain = b"".join([b"RIFX", (4 + sum(map(len, sound))).to_bytes(4, "big"), b"WAVE", *sound])
    return open_with_libsndfile(name, memoryview(plain), riff.read_markers(turned))
