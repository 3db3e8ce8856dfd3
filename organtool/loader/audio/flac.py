"""FLAC, with the chunks that `flac --keep-foreign-metadata` carries over from a WAV or AIFF file."""

from collections import defaultdict

from organtool import limits
from organtool.errors import damaged
from organtool.loader.audio import aiff, riff
from organtool.loader.audio.recording import Recording
from organtool.loader.audio.sndfile import open_with_libsndfile

_APPLICATION = 2


def open_flac(name: str, data: memoryview) -> Recording:
    stored: dict[bytes, list[memoryview]] = defaultdict(list)
    at, is_last, count = 4, False, 0
    while not is_last:
        size = int.from_bytes(data[at + 1 : at + 4], "big")
        if at + 4 + size > len(data):
            raise damaged("is cut short inside its header")
        if data[at] & 0x7F == _APPLICATION:
            stored[bytes(data[at + 4 : at + 8])].append(data[at + 8 : at + 4 + size])
        at, is_last, count = at + 4 + size, bool(data[at] & 0x80), count + 1
        limits.require_within(count, limits.CHUNKS, "metadata blocks")
    if stored[b"aiff"]:
        # Each block is one chunk; the first is the file's header.
        found = [chunk for block in stored[b"aiff"][1:] for chunk in riff.chunks(block, 0, order=">")]
        return open_with_libsndfile(name, data, aiff.read_markers(found))
    joined = memoryview(b"".join(stored[b"riff"]))
    found = list(riff.chunks(joined, 12 if joined[8:12] == b"WAVE" else 0, audio_is_absent=True))
    return open_with_libsndfile(name, data, riff.read_markers(found))
