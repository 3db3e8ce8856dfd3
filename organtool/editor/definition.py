"""Set keys in the text of a GrandOrgue definition, and leave every other character as it is."""

import re
from typing import NamedTuple

from organtool.loader.sets.ini import entries

Entry = tuple[str, str]  # the section and the key that name a pipe or a release, in lower case

CUE_POINT, FADE = "CuePoint", "ReleaseCrossfadeLength"
# On a line of its own: GrandOrgue 3.9 warns of a comment after a number.
_COMMENT = ";organtool moved {} from {} to {}"
_COMMENTS = re.compile(_COMMENT.format(r"(\w+)", r"\d+", r"(\d+)"))
_VALUE = re.compile(r"([^=]*)=[ \t]*[^;\s]*")


class Setting(NamedTuple):
    entry: Entry
    key: str  # what follows the entry's own name
    old: int
    new: int


def changed_entries(text: str) -> set[Entry]:
    """Those in which an earlier fix left its comment."""
    moved = set(_COMMENTS.findall(text.lower()))
    return {
        (section, key.removesuffix(CUE_POINT.lower()).removesuffix(FADE.lower()))
        for section, key, value, _ in entries(text)
        if (key, value) in moved
    }


def with_settings(text: str, settings: list[Setting], *, notes_defaults: bool = False) -> str:
    """A value that is replaced is kept in a comment. With `notes_defaults`, so is one that was only implied."""
    wanted = {(section, name + suffix) for (section, name), key, _, _ in settings for suffix in ("", key.lower())}
    # Of repeated keys the last one counts.
    lines = {(section, key): line for section, key, _, line in entries(text) if (section, key) in wanted}
    usual_end = match[0] if (match := re.search(r"\r\n|\n|\r", text)) else "\r\n"
    edited: dict[re.Match[str], list[str]] = {}
    for (section, name), key, old, new in settings:
        own = lines.get((section, name + key.lower()))
        line = own or lines[section, name]
        content = line[0].rstrip("\r\n")
        spelled = content.partition("=")[0].strip()
        if own:
            # Without any space before the sign, which would hide the key from GrandOrgue.
            edited[line] = [_COMMENT.format(spelled, old, new), _VALUE.sub(f"{spelled}={new}", content, count=1)]
        else:
            comment = [_COMMENT.format(spelled + key, old, new)] if notes_defaults else []
            edited.setdefault(line, [content]).extend([*comment, f"{spelled}{key}={new}"])
    pieces, at = [], 0
    for line in sorted(edited, key=re.Match.start):
        line_end = line[0][len(line[0].rstrip("\r\n")) :]
        pieces += [text[at : line.start()], (line_end or usual_end).join(edited[line]), line_end]
        at = line.end()
    return "".join(pieces) + text[at:]
