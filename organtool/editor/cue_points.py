"""Set CuePoint keys in the text of a GrandOrgue definition, and leave every other character as it is."""

import re

from organtool.loader.sets.ini import entries

Entry = tuple[str, str]  # the section and the key that name a release, in lower case

_KEY = "cuepoint"
# On a line of its own: GrandOrgue 3.9 warns of a comment after a number.
_COMMENT = ";organtool moved {} from {} to {}"
_COMMENTS = re.compile(_COMMENT.format(r"(\w+)", r"\d+", r"(\d+)"))
_VALUE = re.compile(r"([^=]*=[ \t]*)[^;\s]*")


def moved_entries(text: str) -> set[Entry]:
    """Those whose cue point an earlier fix replaced."""
    moved = set(_COMMENTS.findall(text.lower()))
    return {(section, key.removesuffix(_KEY)) for section, key, value, _ in entries(text) if (key, value) in moved}


def with_cue_points(text: str, moves: dict[Entry, tuple[int, int]]) -> str:
    """`moves` gives each release's old and new frame. A value that is replaced is kept in a comment."""
    # Of repeated keys the last one counts.
    lines = {
        (section, key): line for section, key, _, line in entries(text) if (section, key.removesuffix(_KEY)) in moves
    }
    usual_end = match[0] if (match := re.search(r"\r\n|\n|\r", text)) else "\r\n"
    edits = []
    for (section, key), (old_frame, new_frame) in moves.items():
        line = lines.get((section, key + _KEY)) or lines[section, key]
        content = line[0].rstrip("\r\n")
        line_end, spelled = line[0][len(content) :], content.partition("=")[0].strip()
        if (section, key + _KEY) in lines:
            first = _COMMENT.format(spelled, old_frame, new_frame)
            second = _VALUE.sub(rf"\g<1>{new_frame}", content, count=1)
        else:
            first, second = content, f"{spelled}CuePoint={new_frame}"
        edits.append((line.start(), line.end(), first + (line_end or usual_end) + second + line_end))
    pieces, at = [], 0
    for start, stop, edited in sorted(edits):
        pieces += [text[at:start], edited]
        at = stop
    return "".join(pieces) + text[at:]
