"""Read an Audacity label file that says where the notes of a take are. docs/building.md gives its words."""

import codecs
import re
from dataclasses import dataclass, field

from organtool import limits
from organtool.loader.files import File
from organtool.loader.names import MIDI_KEYS, key_name, key_of_stem, note_name, written_note

SHORT, SPARE, SKIP, SILENCE = "short", "spare", "skip", "silence"
_SILENCE_WORDS = {SILENCE, "noise", "blower"}
_SKIP_WORDS = {SKIP, "knock", "talk"}

_TIME = r"\d+(?::\d+){0,2}(?:[.,]\d*)?(?:[eE][+-]\d+)?"  # A spreadsheet may add an exponent.
_LINE = re.compile(rf"(?P<start>{_TIME})(?:[\t; ]+(?P<stop>{_TIME})(?=[\t; ]|$))?[\t; ]*(?P<text>.*)", re.ASCII)
# A spreadsheet that writes decimal points parts its columns with commas.
_COMMA_COLUMNS = re.compile(r"^(\d+(?:\.\d*)?) *, *(\d+(?:\.\d*)?) *,")
_KEY_AND_NOTE = re.compile(r"\d{2,3}-(?P<note>[a-h]#?)", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """One labelled sound. A label that is a point has the same start and stop."""

    start_s: float
    stop_s: float
    key: int | None = None  # None leaves the key to the note's pitch.
    is_short: bool = False
    is_spare: bool = False  # It is a note, but another take of its key is to be used.
    is_skipped: bool = False  # It is no note.
    is_silence: bool = False  # The noise is to be learned from it.
    guessed_key: int | None = None  # It is written as in C2?, for the reader's sake, and binds nothing.

    @property
    def text(self) -> str:
        """The words that give this label."""
        words = {SKIP: self.is_skipped, SILENCE: self.is_silence, SHORT: self.is_short, SPARE: self.is_spare}
        key = [] if self.key is None else [key_name(self.key)]
        if self.key is None and self.guessed_key is not None:
            key = [f"{key_name(self.guessed_key)}?"]
        return " ".join([*key, *(word for word, is_said in words.items() if is_said)])


@dataclass
class LabelFile:
    """The labels of a file in the order of their times, and what could not be understood."""

    labels: list[Label] = field(default_factory=list)
    complaints: list[str] = field(default_factory=list)


def read_labels(file: File) -> LabelFile:
    """Read labels as Audacity, a text editor or a spreadsheet has saved them."""
    found = LabelFile()
    for number, raw_line in enumerate(_decoded(file.read(limits.LABEL_BYTES)).splitlines(), 1):
        line = _COMMA_COLUMNS.sub(r"\1\t\2\t", raw_line.replace('"', "").strip())
        # Audacity puts the frequencies of a spectral selection on a line of their own, after a backslash.
        if not line.strip(";,\t ") or line.startswith(("\\", "#")):
            continue
        match = _LINE.fullmatch(line)
        if not match:
            found.complaints.append(f"line {number} does not start with a time, so it is left out")
            continue
        label, complaint = _label(match)
        found.labels.append(label)
        if complaint:
            found.complaints.append(f"line {number}: {complaint}")
    found.labels = sorted(set(found.labels), key=lambda label: (label.start_s, label.stop_s, label.text))
    return found


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _seconds(text: str) -> float:
    """A time like 75.5, 75,5 or 1:15.5."""
    seconds = 0.0
    for part in text.replace(",", ".").split(":"):
        seconds = 60 * seconds + float(part)
    return seconds


def _label(match: re.Match[str]) -> tuple[Label, str]:
    start_s = _seconds(match["start"])
    stop_s = _seconds(match["stop"] or match["start"])
    words = re.findall(r"[^\s,;()]+", match["text"])
    guesses = {word: key_in(word.removesuffix("?")) for word in words if word.endswith("?")}
    guessed_key = next((key for key in guesses.values() if key is not None), None)
    words = [word for word in words if guesses.get(word) is None]
    said = {word.lower() for word in words}
    others = [word for word in words if word.lower() not in {SHORT, SPARE, *_SKIP_WORDS, *_SILENCE_WORDS}]
    key = next((key for key in map(key_in, others) if key is not None), None)
    label = Label(
        min(start_s, stop_s),
        max(start_s, stop_s),
        key=key,
        is_short=SHORT in said,
        is_spare=SPARE in said,
        # After a key, a word like "knock" is only a remark.
        is_skipped=SKIP in said or (key is None and not said.isdisjoint(_SKIP_WORDS)),
        is_silence=key is None and not said.isdisjoint(_SILENCE_WORDS),
        guessed_key=guessed_key,
    )
    if others and key is None and not label.is_skipped and not label.is_silence:
        return label, f"'{' '.join(others)}' is no key such as C2 or 36, so the note's pitch names it"
    return label, ""


def key_in(word: str) -> int | None:
    """The key in a word like C#2, 37 or 037-C#. A number and a note that contradict each other give none."""
    if word.isascii() and word.isdigit():
        return int(word) if len(word) <= 3 and int(word) < MIDI_KEYS else None
    if both := _KEY_AND_NOTE.fullmatch(word):
        key = key_of_stem(word)
        return key if key is not None and note_name(key) == both["note"].upper() else None
    note = written_note(word)
    return note.key if note and not note.label and 0 <= note.key < MIDI_KEYS else None
