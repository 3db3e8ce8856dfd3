"""The syntax of GrandOrgue's files, which is too loose for configparser."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from organtool import limits
from organtool.errors import damaged
from organtool.loader.files import File

GZIP_START = b"\x1f\x8b"
_BOMS = ((codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be"))
_LINE = re.compile(r"[^\r\n]+(?:\r\n|\n|\r)?")
NUMBER = re.compile(r"[+-]?(?:\d{1,18}(?:[.,]\d{0,18})?|[.,]\d{1,18})", re.ASCII)


@dataclass(frozen=True)
class Text:
    """A file's text, with what it takes to write it back the same way."""

    text: str
    encoding: str
    bom: bytes
    is_gzipped: bool

    def encoded(self, text: str) -> bytes:
        data = self.bom + text.encode(self.encoding, _error_handler(self.encoding))
        return gzip.compress(data, mtime=0) if self.is_gzipped else data


def _error_handler(encoding: str) -> str:
    return "surrogatepass" if "16" in encoding else "surrogateescape"


def read_text(file: File) -> Text:
    data = file.read(limits.DEFINITION_BYTES)
    is_gzipped = data.startswith(GZIP_START)
    if is_gzipped:
        data = _gunzipped(data, file.name)
    bom, encoding = next((mark for mark in _BOMS if data.startswith(mark[0])), None) or (b"", _guess_encoding(data))
    try:
        return Text(data[len(bom) :].decode(encoding, _error_handler(encoding)), encoding, bom, is_gzipped)
    except UnicodeDecodeError:
        raise damaged("is cut short in the middle of a character", file.name) from None


def _gunzipped(data: bytes, name: str) -> bytes:
    try:
        # Measured first, so that refusing a bomb takes no memory.
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            limits.require_within(stream.seek(limits.DEFINITION_BYTES + 1), limits.DEFINITION_BYTES, "bytes", name)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise damaged("is a damaged gzip file", name) from None


def _guess_encoding(data: bytes) -> str:
    if data[1:8:2] == bytes(4) and data[0]:
        return "utf-16-le"
    if data[0:8:2] == bytes(4) and data[1:2] != b"\0":
        return "utf-16-be"
    # Latin-1 is hardly ever valid UTF-8, but UTF-8 may have a stray byte.
    accents = data.translate(bytes(32 if byte < 128 else byte for byte in range(256))).split(maxsplit=10_000)[:10_000]
    invalid = sum("\ufffd" in run.decode(errors="replace") for run in accents)
    return "latin-1" if 2 * invalid > len(accents) else "utf-8"


def entries(text: str) -> Iterator[tuple[str, str, str, re.Match[str]]]:
    """Section, key, value and line, for each line that sets a key. Sections and keys are in lower case."""
    section = ""
    for count, line in enumerate(_LINE.finditer(text)):
        if count > limits.DEFINITION_LINES:
            limits.require_within(count, limits.DEFINITION_LINES, "lines")
        content = line[0].partition(";")[0].strip()
        if content.startswith("[") and content.endswith("]"):
            section = content[1:-1].strip().lower()
        elif "=" in content:
            key, _, value = content.partition("=")
            yield section, key.strip().lower(), value.strip(), line


def is_readable(spelled_key: str) -> bool:
    """GrandOrgue does not trim keys, and so passes over any with a space round it."""
    return spelled_key == spelled_key.strip()


@dataclass
class Section:
    """Values that make no sense count as absent. `grandorgue_rules` says what the engine makes of them."""

    name: str
    values: dict[str, str] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)  # of each key, with any spaces round it
    repeated: list[str] = field(default_factory=list)
    flaws: list[tuple[str, str, str]] = field(default_factory=list)  # the key concerned, a finding's code, the text

    def text(self, key: str) -> str:
        return self.values.get(key.lower(), "")

    def flag(self, key: str, default: bool) -> bool:
        return {"y": True, "n": False}.get(self.text(key)[:1].lower(), default)

    def number(self, key: str, least: float, most: float) -> float | None:
        text = self.text(key)
        if not text:
            return None
        match = NUMBER.match(text)
        if match and least <= (value := float(match[0].replace(",", "."))) <= most:
            return value
        return None

    def integer(self, key: str, least: int, most: int) -> int | None:
        value = self.number(key, least, most)
        return None if value is None else int(value)

    def optional(self, key: str, most: int) -> int | None:
        """For keys where -1 means that there is none."""
        value = self.integer(key, -1, most)
        return None if value == -1 else value

    def warn(self, text: str, key: str = "", code: str = "definition") -> None:
        self.flaws.append((key.lower(), code, f"[{self.name.capitalize()}] {text}"))

    def refuse(self, text: str, key: str = "") -> None:
        self.warn(text, key, "engine-refuses")


class Ini(dict[str, Section]):
    def __init__(self, text: str) -> None:
        super().__init__()
        for name, key, value, line in entries(text):
            if name not in self:
                self[name] = Section(name)
            section, spelled = self[name], line[0].partition("=")[0]
            if key in section.values and is_readable(spelled) == is_readable(section.spellings[key]):
                section.repeated.append(key)
            if key not in section.values or is_readable(spelled) or not is_readable(section.spellings[key]):
                section.values[key], section.spellings[key] = value, spelled

    def __missing__(self, name: str) -> Section:
        return Section(name)

    def numbered(self, kind: str) -> list[Section]:
        return [self[name] for name in sorted(self) if re.fullmatch(kind + "[0-9]{3}", name)]
