"""Read the headers of a sample as strictly as GrandOrgue does."""

import struct
from dataclasses import dataclass, field

from organtool.loader.audio import wavpack_blocks as wv
from organtool.sounds import Loop

_EXPORT = "Export it as plain 16 or 24-bit WAV"
_RESAVE = "Open it in a loop editor and save it again"
_FORMATS = {
    b"fLaC": "FLAC",
    b"FORM": "AIFF",
    b"RF64": "RF64",
    b"BW64": "BW64",
    b"RIFX": "big-endian WAV",
    b"riff": "Wave64",
}


@dataclass
class StrictReading:
    refusal: tuple[str, str] | None = None  # the cause and the remedy
    loops: list[Loop] = field(default_factory=list)
    cue: int | None = None
    lacks_last_pad: bool = False


def read_strictly(data: memoryview) -> StrictReading:
    """`data` is a file that has been opened without an error."""
    reading = StrictReading()
    reading.refusal = _read(data, reading)
    return reading


def _read(data: memoryview, reading: StrictReading) -> tuple[str, str] | None:
    is_packed = data[:4] == b"wvpk"
    if is_packed:
        data = memoryview(b"".join(wv.stored_ends(data, wv.read_blocks(data))))
        if data[:4] != b"RIFF":
            return "it is WavPack without the header of a WAV file", "Unpack it to WAV, and pack that without -r"
    if data[:4] != b"RIFF":
        return f"it is {_FORMATS.get(bytes(data[:4]), 'not plain WAV')}", _EXPORT
    declared, at, seen = int.from_bytes(data[4:8], "little") + 8, 12, set()
    end = min(len(data), declared)
    while at + 8 <= end:
        name, size = struct.unpack_from("<4sI", data, at)
        at += 8
        if name == b"data" and b"fmt " not in seen:
            return "its audio comes before its format chunk", _RESAVE
        if name == b"data" and is_packed:
            end, size = min(len(data), declared - size - size % 2), 0
        if at + size > end:
            return "a chunk runs past the size that the file gives for itself", _RESAVE
        if refusal := _read_chunk(name, data[at : at + size], reading):
            return refusal
        seen.add(name)
        reading.lacks_last_pad = bool(size % 2) and at + size == end
        at += size + (size % 2 and not reading.lacks_last_pad)
    return None if at == end and b"data" in seen else ("it has stray bytes between or after its chunks", _RESAVE)


def _read_chunk(name: bytes, body: memoryview, reading: StrictReading) -> tuple[str, str] | None:
    if name == b"fmt " and len(body) >= 16:
        tag, channels, _, _, _, bits = struct.unpack_from("<HHIIHH", body)
        if tag not in (1, 3):
            return f"it is {'extensible' if tag == 0xFFFE else 'compressed'} WAV", _EXPORT
        if bits not in ((8, 16, 24) if tag == 1 else (32,)):
            return f"it has {bits}-bit {'integers' if tag == 1 else 'floats'}", _EXPORT
        if channels > 2:
            return f"it has {channels} channels", "Split it into stereo files"
    elif name == b"cue ":
        count = int.from_bytes(body[:4], "little")
        if len(body) < 4 + 24 * count:
            return "its cue chunk is too short for its count", _RESAVE
        reading.cue = max((point[5] for point in struct.iter_unpack("<6I", body[4 : 4 + 24 * count])), default=None)
    elif name == b"smpl":
        count = int.from_bytes(body[28:32], "little")
        if len(body) < 36 + 24 * count:
            return "its sampler chunk is too short for its loops", _RESAVE
        reading.loops = [(loop[2], loop[3]) for loop in struct.iter_unpack("<6I", body[36 : 36 + 24 * count])]
    return None
