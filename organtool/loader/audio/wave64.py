"""Wave64: WAV with 16-byte names and 64-bit sizes."""

from collections.abc import Iterator

from organtool import limits
from organtool.errors import damaged
from organtool.loader.audio import riff
from organtool.loader.audio.recording import Recording
from organtool.loader.audio.sndfile import open_with_libsndfile

_FIRST_CHUNK, _CHUNK_HEADER = 40, 24
_OWN_MARKERS = b"\x56\x62\xf7\xab"


def chunks(data: memoryview, at: int = _FIRST_CHUNK) -> Iterator[riff.Chunk]:
    """A long name starts with the four letters that the chunk has in WAV."""
    for _ in range(limits.CHUNKS):
        size = int.from_bytes(data[at + 16 : at + _CHUNK_HEADER], "little")
        if size < _CHUNK_HEADER or at + _CHUNK_HEADER > len(data):
            return
        yield riff.Chunk(
            bytes(data[at : at + 4]), at + _CHUNK_HEADER, size - _CHUNK_HEADER, data[at + _CHUNK_HEADER : at + size]
        )
        at += size + -size % 8


def open_wave64(name: str, data: memoryview) -> Recording:
    found = list(chunks(data))
    # Some writers count the last chunk's padding, and leave it out.
    if any(chunk.name in (b"data", b"smpl", b"cue ") and len(chunk.body) < chunk.size - 7 for chunk in found):
        raise damaged("is cut short")
    markers = riff.read_markers(found)
    if any(chunk.name == _OWN_MARKERS for chunk in found) and not markers.cues:
        markers.warnings.append("Wave64's own kind of marker is not read; export the file as WAV to keep it")
    # libsndfile would take any later chunks for audio.
    end = next((chunk.start + chunk.size for chunk in found if chunk.name == b"data"), len(data))
    return open_with_libsndfile(name, data[:end], markers)
