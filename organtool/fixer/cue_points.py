"""Set CuePoint keys in the text of a GrandOrgue definition, and leave every other character as it is."""

import re

from organtool.loader.ini import entries

Entry = tuple[str, str]  # the section and the key that name a release, in lower case

MARK = ";organtool moved this from"
_KEY = "cuepoint"
_MARKED = re.compile(rf"{MARK} \d+ to (\d+)")
_VALUE = re.compile(r"=[ \t]*([^;\r\n]*?)[ \t]*(?=[;\r\n]|$)")


def moved_entries(text: str) -> set[Entry]:
    """Those whose cue point is still as an earlier fix left it."""
    return {
        (section, key.removesuffix(_KEY))
        for section, key, value, line in entries(text)
        if key.endswith(_KEY) and (marked := _MARKED.search(line[0])) and marked[1] == value
    }


def with_cue_points(text: str, moves: dict[Entry, tuple[int, int]]) -> str:
    """`moves` gives each release's old and new frame."""
    # Of repeated keys the last one counts.
    lines = {
        (section, key): line for section, key, _, line in entries(text) if (section, key.removesuffix(_KEY)) in moves
    }
    usual_end = match[0] if (match := re.search(r"\r\n|\n|\r", text)) else "\r\n"
    edits = []
    for (section, key), (old_frame, new_frame) in moves.items():
        line = lines.get((section, key + _KEY)) or lines[section, key]
        content = line[0].rstrip("\r\n")
        line_end, comment = line[0][len(content) :], f" {MARK} {old_frame} to {new_frame}"
        if (section, key + _KEY) in lines:
            value = _VALUE.search(content)
            assert value
            edited = _MARKED.sub("", content[: value.start(1)] + str(new_frame) + content[value.end(1) :]) + comment
        else:
            edited = f"{content}{line_end or usual_end}{content.partition('=')[0].strip()}CuePoint={new_frame}{comment}"
        edits.append((line.start(), line.end(), edited + line_end))
    pieces, at = [], 0
    for start, stop, edited in sorted(edits):
        pieces += [text[at:start], edited]
        at = stop
    return "".join(pieces) + text[at:]
