"""What the names of files say."""

import re
import unicodedata

_KEY = re.compile(r"[A-Za-z_]{0,3}?(\d{2,3})(?!\d)")
_NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def key_of(name: str) -> int | None:
    """The MIDI key in a name like 036-C.wav."""
    match = _KEY.match(name.replace("\\", "/").rpartition("/")[2])
    return int(match[1]) if match and int(match[1]) < 128 else None


def key_name(key: int) -> str:
    return f"{_NOTE_NAMES[key % 12]}{key // 12 - 1}"


def folded(name: str) -> str:
    """Equal for names that Windows or macOS take for the same."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", name.upper()).casefold()
