"""The index, which tells an engine which table belongs to which pipe."""

from pathlib import Path
from typing import Any

from organtool.batch.outcome import ALIGNED, Outcome
from organtool.loader.model import Joint, SampleSet
from organtool.output import json_text, utf8, write_whole

NAME = "index.json"
FORMAT_VERSION = 1


def _row(joint: Joint, outcome: Outcome) -> dict[str, Any]:
    release = None if outcome.facts.get("code") == "no-release" else joint.release
    return {
        "attack": joint.attack.file.name,
        "release": release and release.file.name,
        "status": outcome.status,
        "reason": outcome.reason,
        "rank": joint.places[0].rank,
        "key": joint.places[0].key,
        "max_hold_ms": release and release.max_hold_ms,
        "tremulant": joint.attack.tremulant,
        "table": None,
        **(outcome.facts if outcome.status == ALIGNED else {}),
        "pipes": [{"rank": place.rank, "key": place.key} for place in joint.places],
        "warnings": outcome.warnings,
    }


def write_index(out: Path, sample_set: SampleSet, pairs: list[tuple[Joint, Outcome]]) -> dict[str, Any]:
    index = {
        "format_version": FORMAT_VERSION,
        "name": sample_set.name,
        "definition": sample_set.definition and sample_set.definition.name,
        "warnings": sample_set.warnings,
        "joints": [_row(joint, outcome) for joint, outcome in pairs],
    }
    write_whole(out / NAME, utf8(json_text(index, "joints")))
    return index
