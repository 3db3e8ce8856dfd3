"""What the report and the playing page show of each joint, and their map of ranks by keys.

Everything here is JSON for templates/shared.js, which describes the same records from its side.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from organtool.batch.outcome import Status
from organtool.checks.codes import CODES, ERROR, WARNING, Finding
from organtool.checks.key_offs import ROUGH_PERCENT
from organtool.loader.model import Joint
from organtool.measures.hearing import Heard

# This only parts the two colours of joints that have no fault. It is no threshold of hearing.
_SMOOTH_PERCENT = 3.0
# Each grade with its words in the legend, the worst first. A grade is also the CSS class that colours a key or a badge.
GRADES = {
    "error": "error",
    "warning": f"warning, or rough (over {ROUGH_PERCENT:.0f} %)",
    "fair": "fair",
    "smooth": f"smooth (under {_SMOOTH_PERCENT:.0f} %)",
    "skipped": "skipped",
}


class _Badge(NamedTuple):
    grade: str  # which gives its colour
    word: str  # which is written on it


def joint_names(joint: Joint) -> dict[str, Any]:
    """The fields by which a reader finds a joint: its rank, its key and its files."""
    home = joint.places[0]
    return {
        "rank": home.rank,
        "key": home.key,
        "files": joint.label,
        "maxHoldMs": joint.release.max_hold_ms if joint.release else None,
        "otherRanks": sorted({place.rank for place in joint.places} - {home.rank}),
    }


def joint_verdict(status: Status, heard: Heard | None, findings: Sequence[Finding]) -> dict[str, Any]:
    """The fields that say how good a joint is: its badge, its roughness in percent and its findings."""
    roughness_percent = round(heard.roughness_percent, 1) if heard else None
    badge = _badge(roughness_percent, findings)
    return {
        "status": status.value,
        "grade": badge.grade,
        "word": badge.word,
        "roughness": roughness_percent,
        "heard": heard.row() if heard else None,
        # The badge already says that a key-off is rough.
        "findings": [_finding_fields(finding) for finding in findings if finding.code != "rough-key-off"],
    }


def _badge(roughness_percent: float | None, findings: Sequence[Finding]) -> _Badge:
    severities = {finding.severity for finding in findings}
    if ERROR in severities:
        return _Badge("error", "error")
    if WARNING in severities:
        return _Badge("warning", "warning")
    if roughness_percent is None:
        return _Badge("skipped", "skipped")
    if roughness_percent > ROUGH_PERCENT:
        return _Badge("warning", "rough")
    if roughness_percent < _SMOOTH_PERCENT:
        return _Badge("smooth", "smooth")
    return _Badge("fair", "fair")


def _finding_fields(finding: Finding) -> dict[str, Any]:
    return {
        "severity": finding.severity,
        "code": finding.code,
        "title": CODES[finding.code].heading,
        "message": finding.message,
        "remedy": finding.remedy,
    }


def organ_map(joints: Sequence[Joint], shown: Sequence[bool]) -> dict[str, Any]:
    """The report's map, whose keys hold the indexes of their joints.

    `shown` is in step with `joints`. A rank needs one joint that is shown, which ranks of noises lack.
    """
    ranks: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    shown_ranks = set()
    for index, joint in enumerate(joints):
        for place in joint.places:
            if place.key is None:
                continue
            ranks[place.rank][place.key].append(index)
            if shown[index]:
                shown_ranks.add(place.rank)
    return map_document({name: ranks[name] for name in sorted(ranks, key=str.casefold) if name in shown_ranks})


def map_document(ranks: Mapping[str, Mapping[int, list[int]]]) -> dict[str, Any]:
    """A map as `drawMap` takes it: a column for each key that any rank has, and a row for each rank."""
    return {
        "keys": sorted({key for numbers_by_key in ranks.values() for key in numbers_by_key}),
        "ranks": [{"name": name, "numbersByKey": numbers_by_key} for name, numbers_by_key in ranks.items()],
    }
