"""WavPack. Decoding costs more than aligning, so only the blocks that are asked for are decoded, and each once."""

from bisect import bisect_left, bisect_right

import numpy as np

from organtool.arrays import Audio
from organtool.errors import InputError, damaged
from organtool.loader.audio import aiff, riff, wave64
from organtool.loader.audio import wavpack_blocks as wv
from organtool.loader.audio import wavpack_decoders as decoders
from organtool.loader.audio.recording import Markers, Recording, make_recording, require_finite

_RATES = (6000, 8000, 9600, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000, 192000)


def stored_chunks(data: memoryview, blocks: list[wv.Block]) -> list[riff.Chunk]:
    """Those of an original in WAV."""
    joined = memoryview(b"".join(wv.stored_ends(data, blocks)))
    return list(riff.chunks(joined, 12, audio_is_absent=True)) if joined[8:12] == b"WAVE" else []


def _stored_markers(data: memoryview, blocks: list[wv.Block]) -> Markers:
    header, trailer = (memoryview(end) for end in wv.stored_ends(data, blocks))
    if header[:4] == b"FORM":
        after = trailer[1:] if trailer[:1] == b"\0" else trailer  # the audio's pad byte
        return aiff.read_markers([*riff.chunks(header, 12, order=">"), *riff.chunks(after, 0, order=">")])
    if header[:4] == b"riff":
        return riff.read_markers([*wave64.chunks(header), *wave64.chunks(trailer, len(trailer) % 8)])
    found = stored_chunks(data, blocks)
    markers = riff.read_markers(found)
    if not found:
        markers.warnings.append("the file was packed without its WAV header, so it has lost any markers")
    elif not (markers.loops and markers.cues) and not trailer and _lacks_trailer(header):
        raise damaged("is cut short after its audio, where its markers would be")
    return markers


def open_wavpack(name: str, data: memoryview) -> Recording:
    blocks = wv.read_blocks(data)
    sounding = [block for block in blocks if block.frames]
    if not sounding:
        raise damaged("holds no audio")
    if sounding[0].flags & wv.DSD:
        raise InputError("holds DSD audio", "Convert it to PCM")
    stream = _Stream(data, blocks, sounding)
    markers = _stored_markers(data, blocks)
    if sounding[0].flags & wv.HYBRID:
        markers.warnings.append("the file is hybrid WavPack: its lossy audio is used, as in GrandOrgue")
    rate = _rate(data, sounding[0])
    return make_recording(name, "WavPack", rate, stream.channels, stream.edges[-1], markers, stream.decode)


def _lacks_trailer(header: memoryview) -> bool:
    declared, audio_bytes = int.from_bytes(header[4:8], "little") + 8, int.from_bytes(header[-4:], "little")
    return header[:4] == b"RIFF" and 8 < declared - len(header) - audio_bytes < 1 << 30


def _rate(data: memoryview, block: wv.Block) -> int:
    index = block.flags >> 23 & 0xF
    if index < len(_RATES):
        return _RATES[index]
    custom = (data[part.start : part.start + part.size] for part in block.parts if part.function == wv.CUSTOM_RATE)
    return int.from_bytes(next(custom, b""), "little")


class _Stream:
    """Packets of blocks: one block for each channel or pair, all with the same frames."""

    def __init__(self, data: memoryview, blocks: list[wv.Block], sounding: list[wv.Block]) -> None:
        self.data, self.unchecked = data, blocks
        self.packets: list[memoryview] = []
        self.edges = [0]
        self.channels = 0
        self.decoded: dict[int, Audio] = {}
        start = sounding[0].start
        for block in sounding:
            if block.first_frame - sounding[0].first_frame != self.edges[-1]:
                raise damaged(f"lacks a WavPack block at frame {self.edges[-1]:,}")
            if not self.packets:
                self.channels += 1 if block.flags & wv.MONO else 2
            start = start if start >= 0 else block.start
            if block.flags & wv.FINAL:
                self.packets.append(data[start : block.stop])
                self.edges.append(self.edges[-1] + block.frames)
                start = -1
        # Lossless integers in mono or stereo, which both decoders give alike.
        self.is_plain = self.channels <= 2 and not any(block.flags & (wv.HYBRID | wv.FLOAT) for block in sounding)
        total = sounding[0].total_frames
        if total is not None and total != self.edges[-1]:
            raise damaged(f"is cut short: {self.edges[-1]:,} of {total:,} frames are there")

    def decode(self, start: int, stop: int) -> Audio:
        for block in self.unchecked:
            for part, expected in wv.checksums(self.data, block):
                if self.data[part.start : part.start + part.size] != expected:
                    raise damaged(f"fails its checksum near frame {block.first_frame:,}")
        self.unchecked = []
        first, last = bisect_right(self.edges, start) - 1, bisect_left(self.edges, stop)
        audio = np.concatenate([self._packet(index) for index in range(first, last)], axis=1)
        return audio[:, start - self.edges[first] : stop - self.edges[first]]

    def _packet(self, index: int) -> Audio:
        if index in self.decoded:
            return self.decoded[index]
        packet = bytes(self.packets[index]), self.channels, self.edges[index + 1] - self.edges[index]
        library = decoders.libwavpack() if self.is_plain else None
        audio = decoders.with_libwavpack(library, *packet) if library else decoders.with_ffmpeg(*packet)
        if audio is None:
            raise damaged(f"has damaged audio near frame {self.edges[index]:,}")
        if not self.is_plain:
            require_finite(audio)
        self.decoded[index] = audio
        return audio
