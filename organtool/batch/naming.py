"""Name each joint's output files: inside OUT, valid on every system, and unique whatever the letter case."""

import posixpath
import re
from collections import Counter

from organtool.loader.model import Joint
from organtool.loader.names import folded

_FORBIDDEN = re.compile(r'[\x00-\x1f\x7f<>:"\\|?*\ud800-\udfff]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9]) *(\.|$)", re.IGNORECASE)
_LIKE_AN_OUTPUT = re.compile(r"\.(otab|json|jsonl|csv|wav|png|svg|html)$", re.IGNORECASE)
_LONGEST_BYTES = 120
_DEEPEST = 8


def name_outputs(joints: list[Joint]) -> None:
    """Set each joint's `stem`."""
    spellings: dict[str, str] = {}
    taken: set[str] = set()
    repeats: Counter[str] = Counter()
    for joint in joints:
        *folders, name = [part for part in joint.attack.file.name.split("/") if part not in ("", ".", "..")] or ["_"]
        folder = ""
        for part in map(_safe, folders[-_DEEPEST:]):
            folder += part + ("_/" if _LIKE_AN_OUTPUT.search(part) else "/")
            folder = spellings.setdefault(folded(folder), folder)
        stem = wanted = folder + _safe(posixpath.splitext(name)[0] + _release_label(joint))
        while folded(stem) in taken:
            repeats[folded(wanted)] += 1
            stem = f"{wanted}~{repeats[folded(wanted)] + 1}"
        taken.add(folded(stem))
        joint.stem = stem


def _release_label(joint: Joint) -> str:
    """What sets the release's path apart from the attack's: '__rel00150' for rel00150/036-C.wav."""
    if joint.release is None or joint.release.file == joint.attack.file:
        return ""
    attack, release = (posixpath.splitext(file.name)[0].split("/") for file in joint.files)
    shared = {"..", *map(folded, attack)}
    return "__" + ("-".join(part for part in release if folded(part) not in shared) or "release")


def _safe(part: str) -> str:
    part = _FORBIDDEN.sub("_", part).encode()[:_LONGEST_BYTES].decode(errors="ignore").strip(". ")
    return f"_{part}" if not part or _DEVICE.match(part) else part
