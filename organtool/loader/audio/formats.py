"""Recognise an audio file by its content. Real sets keep WavPack in files named .wav."""

from organtool.errors import InputError, NothingToAlignError, damaged
from organtool.loader.audio.aiff import open_aiff
from organtool.loader.audio.flac import open_flac
from organtool.loader.audio.recording import Recording
from organtool.loader.audio.wav import open_rifx, open_wav
from organtool.loader.audio.wave64 import open_wave64
from organtool.loader.audio.wavpack import open_wavpack

AUDIO_SUFFIXES = (".wav", ".wave", ".wv", ".flac", ".aif", ".aiff", ".aifc", ".rf64", ".w64", ".hbw")
ENCRYPTED_START = b"\xff\xff\xff\xffHPW"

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


def is_audio(start: bytes) -> bool:
    return start[:4] in _OPENERS


def encrypted(name: str) -> NothingToAlignError:
    return NothingToAlignError("is encrypted", "Only its maker can align it, from the plain recordings", name)


def open_recording(name: str, data: memoryview) -> Recording:
    """Read the headers and markers. The audio is decoded when it is asked for."""
    if not len(data):
        raise damaged("is empty", name)
    if data[: len(ENCRYPTED_START)] == ENCRYPTED_START:
        raise encrypted(name)
    if data[:3] == b"ID3" and len(data) > 10:  # taggers put this in front of FLAC
        data = data[10 + sum(byte << 7 * (3 - index) for index, byte in enumerate(data[6:10])) :]
    opener = _OPENERS.get(bytes(data[:4]))
    if opener is None:
        raise InputError("is not WAV, WavPack, FLAC or AIFF audio", "Download it again, or export it as WAV", name)
    try:
        return opener(name, data)
    except InputError as error:
        raise error._in_file(name) from None
