"""What the names of files say."""

import re
import unicodedata

_LONE_KEY = re.compile(r"[a-z_]{0,3}?(\d\d)(?:[ _-]?[a-h](?:#|b|is|s)?\d?(?:[ _-].*)?)?", re.IGNORECASE | re.ASCII)
_PADDED_KEY = re.compile(r"(?<!\d)(\d{3})(?!\d)", re.ASCII)
_NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def key_of(name: str) -> int | None:
    """The MIDI key in a name like 036-C.wav, 36.wav or Ped16_036.wav, but not in '16 Bourdon C.wav'."""
    stem = name.replace("\\", "/").rpartition("/")[2].rsplit(".", 1)[0]
    match = _LONE_KEY.fullmatch(stem) or _PADDED_KEY.search(stem)
    return int(match[1]) if match and int(match[1]) < 128 else None


def key_name(key: int) -> str:
    return f"{_NOTE_NAMES[key % 12]}{key // 12 - 1}"


def folded(name: str) -> str:
    """Equal for names that Windows or macOS take for the same."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", name.upper()).casefold()
