"""What the report and the playing page show of each joint, and their map of ranks by keys."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from organtool.batch.outcome import Status
from organtool.checks.codes import CODES, ERROR, WARNING, Finding
from organtool.checks.markers import ROUGH_PERCENT
from organtool.loader.model import Joint
from organtool.measures.hearing import Heard

_SMOOTH_PERCENT = 3.0
# Worst first. A grade is also the class that colours a key and a badge.
GRADES = {
    "error": "error",
    "warning": f"warning, or rough (over {ROUGH_PERCENT:.0f} %)",
    "fair": "fair",
    "smooth": f"smooth (under {_SMOOTH_PERCENT:.0f} %)",
    "skipped": "skipped",
}


def joint_names(joint: Joint) -> dict[str, Any]:
    return {
        "rank": joint.places[0].rank,
        "key": joint.places[0].key,
        "files": joint.label,
        "hold": joint.release and joint.release.max_hold_ms,
        "also": sorted({place.rank for place in joint.places} - {joint.places[0].rank}),
    }


def joint_verdict(status: Status, heard: Heard | None, findings: Sequence[Finding]) -> dict[str, Any]:
    severities, roughness = {finding.severity for finding in findings}, heard and round(heard.roughness_percent, 1)
    if ERROR in severities or WARNING in severities:
        grade = word = ERROR if ERROR in severities else WARNING
    elif roughness is None:
        grade = word = "skipped"
    elif roughness > ROUGH_PERCENT:
        grade, word = WARNING, "rough"
    else:
        grade = word = "smooth" if roughness < _SMOOTH_PERCENT else "fair"
    shown = [one for one in findings if one.code != "rough-key-off"]  # the badge says that
    return {
        "status": status.value,
        "grade": grade,
        "word": word,
        "roughness": roughness,
        "heard": heard and heard.row(),
        "findings": [[one.severity, one.code, CODES[one.code][0], one.message, one.remedy] for one in shown],
    }


def organ_map(joints: Sequence[Joint], shown: Sequence[bool]) -> dict[str, Any]:
    """For each rank and key the numbers of its joints. A rank needs one joint that is `shown`, which noises lack."""
    ranks: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, joint in enumerate(joints):
        for place in joint.places:
            if place.key is not None:
                ranks[place.rank][place.key].append(number)
    names = [rank for rank, keys in ranks.items() if any(shown[number] for row in keys.values() for number in row)]
    keys = sorted({key for rank in names for key in ranks[rank]})
    return {"keys": keys, "ranks": [[rank, ranks[rank]] for rank in sorted(names, key=str.casefold)]}
