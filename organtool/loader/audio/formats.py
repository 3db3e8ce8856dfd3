"""Recognise an audio file by its content. Real sets keep WavPack in files named .wav."""

from organtool.errors import InputError, NothingToAlignError, damaged
from organtool.loader.audio.aiff import open_aiff
from organtool.loader.audio.flac import open_flac
from organtool.loader.audio.recording import Recording
from organtool.loader.audio.riff import magic
from organtool.loader.audio.wav import open_rifx, open_wav
from organtool.loader.audio.wave64 import open_wave64
from organtool.loader.audio.wavpack import open_wavpack

# In a folder, only files with these endings are looked at. The last is that of Hauptwerk's encrypted samples.
AUDIO_SUFFIXES = (".wav", ".wave", ".wv", ".flac", ".aif", ".aiff", ".aifc", ".rf64", ".w64", ".hbw")
ENCRYPTED_START = b"\xff\xff\xff\xffHPW"

# The reader of each format, by a file's first four bytes.
_OPENERS = {
    b"RIFF": open_wav,
    b"RF64": open_wav,
    b"BW64": open_wav,
    b"RIFX": open_rifx,
    b"riff": open_wave64,
    b"wvpk": open_wavpack,
    b"fLaC": open_flac,
    b"FORM": open_aiff,
}

# An ID3 tag's header ends with the size of the rest of the tag, in four bytes that each hold seven bits.
_ID3_HEADER_BYTES = 10
_ID3_SIZE_FIELD = slice(6, 10)
_ID3_BITS_PER_BYTE = 7


def is_audio(start: bytes) -> bool:
    """Whether a file that starts with these bytes has a format that can be read."""
    return magic(start) in _OPENERS


def encrypted(name: str) -> NothingToAlignError:
    """Make the error for a sample or a definition that Hauptwerk has encrypted."""
    return NothingToAlignError("is encrypted", "Only its maker can align it, from the plain recordings", name)


def open_recording(name: str, data: memoryview) -> Recording:
    """Read the headers and markers of an audio file. The audio is decoded when it is asked for."""
    if not len(data):
        raise damaged("is empty", name)
    if data[: len(ENCRYPTED_START)] == ENCRYPTED_START:
        raise encrypted(name)
    data = _without_id3_tag(data)
    opener = _OPENERS.get(magic(data))
    if opener is None:
        raise InputError("is not WAV, WavPack, FLAC or AIFF audio", "Download it again, or export it as WAV", name)
    try:
        return opener(name, data)
    except InputError as error:
        raise error.with_file(name) from None


def _without_id3_tag(data: memoryview) -> memoryview:
    """Skip the tag that some music players put in front of FLAC."""
    if data[:3] != b"ID3" or len(data) <= _ID3_HEADER_BYTES:
        return data
    tag_bytes = 0
    for byte in data[_ID3_SIZE_FIELD]:
        tag_bytes = (tag_bytes << _ID3_BITS_PER_BYTE) + byte
    return data[_ID3_HEADER_BYTES + tag_bytes :]
