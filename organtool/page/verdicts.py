"""What `check` says of each pipe of a group, as it is or after a decision."""

from typing import Any

from organtool.batch.parallel import Workers
from organtool.jobs.check import HEARD_KEY_OFFS, Examination, examine
from organtool.loader.model import Pipe
from organtool.page.decisions import Decision
from organtool.page.groups import Group
from organtool.settings import Settings
from organtool.views.organ_map import GRADES, joint_verdict

Verdict = dict[str, Any]
_SKIPPED = {"grade": "skipped", "word": "skipped", "roughness": None}


def verdicts(group: Group, decision: Decision | None, key_offs: int = HEARD_KEY_OFFS) -> list[list[Verdict]]:
    """For each pipe those of its joints, the worst first. Attacks and releases are numbered as the pipe lists them."""
    plan = group.plan(decision)
    examination = examine(plan, Settings(), group.engine, Workers(), group.edits(decision), key_offs)
    return [sorted(_of_pipe(pipe, examination), key=_worst_first) for pipe in plan.sample_set.pipes]


def brief_verdicts(task: tuple[Group, Decision | None]) -> list[Verdict]:
    return list(map(brief, verdicts(*task)))


def brief(row: list[Verdict]) -> Verdict:
    """What the map shows of one pipe."""
    is_unmarked = any(finding[1] == "unmarked" for verdict in row for finding in verdict["findings"])
    is_unmarked |= bool(row) and all(any(one[1] == "no-release" for one in verdict["findings"]) for verdict in row)
    return {name: (row[0] if row else _SKIPPED)[name] for name in _SKIPPED} | {"isUnmarked": is_unmarked}


def _of_pipe(pipe: Pipe, examination: Examination) -> list[Verdict]:
    found = []
    for (joint, outcome), findings in zip(examination.pairs, examination.by_joint, strict=True):
        is_attack = joint.attack in pipe.attacks
        if (is_attack or not pipe.attacks) and (joint.release is None or joint.release in pipe.releases):
            checked = outcome.result
            place = {
                "files": joint.label,
                "attack": pipe.attacks.index(joint.attack) if is_attack else None,
                "release": joint.release and pipe.releases.index(joint.release),
                "worst": checked and checked.worst_position,
                "badLoops": [finding.loop for finding in findings if finding.loop],
            }
            found.append(place | joint_verdict(outcome.status, checked.heard if checked else None, findings))
    return found


def _worst_first(verdict: Verdict) -> tuple[int, float]:
    return list(GRADES).index(verdict["grade"]), -(verdict["roughness"] or 0)
