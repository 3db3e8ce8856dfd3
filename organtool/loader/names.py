"""What the names of files say."""

import re
import unicodedata

_LONE_KEY = re.compile(r"[a-z_]{0,3}?(\d\d)(?:[ _-]?[a-h](?:#|b|is|s)?\d?(?:[ _-].*)?)?", re.IGNORECASE | re.ASCII)
_PADDED_KEY = re.compile(r"(?<!\d)(\d{3})(?!\d)", re.ASCII)
_NOTE_AND_OCTAVE = re.compile(r"(?:(?<![A-Za-z])([A-Ha-h])|(?<=[a-z])([A-H]))([#♯]|b|♭|is|es|s)?(-1|\d)(?![0-9A-Za-z])")
_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11, "h": 11}
_FILLERS = re.compile(r"^\d+|(?<![a-z])(?:rr|v|vl|take|rel|release|sus|sustain|att|attack)\d*(?![a-z])", re.IGNORECASE)
_NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def key_of(name: str) -> int | None:
    """The MIDI key in a name like 036-C.wav, 36.wav or Ped16_036.wav, but not in '16 Bourdon C.wav'."""
    stem = name.replace("\\", "/").rpartition("/")[2].rsplit(".", 1)[0]
    match = _LONE_KEY.fullmatch(stem) or _PADDED_KEY.search(stem)
    return int(match[1]) if match and int(match[1]) < 128 else None


def written_note(stem: str) -> tuple[int, str] | None:
    """The key of a note name like C#3 or Db3, if middle C is C4, and what else the name says."""
    # A capital is more surely a note than 'f1' or 'a2' is.
    match = max(reversed(list(_NOTE_AND_OCTAVE.finditer(stem))), key=lambda one: one[0][0].isupper(), default=None)
    if not match:
        return None
    letter, sign = (match[1] or match[2]).lower(), match[3] or ""
    is_flat = sign in ("b", "♭", "es") or (sign == "s" and letter == "e")
    key = 12 * (int(match[4]) + 1) + _STEPS[letter] + (-1 if is_flat else bool(sign))
    rest = _FILLERS.sub("", f"{stem[: match.start()]} {stem[match.end() :]}")
    return key, " ".join(
        word
        for word in re.split(r"[ _-]+", rest)
        if (word and not word.isdigit()) or word in ("2", "4", "8", "16", "32")
    )


def key_name(key: int) -> str:
    return f"{_NOTE_NAMES[key % 12]}{key // 12 - 1}"


def folded(name: str) -> str:
    """Equal for names that Windows or macOS take for the same."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", name.upper()).casefold()
