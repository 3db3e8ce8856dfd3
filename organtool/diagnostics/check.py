"""Examine every joint of a set."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from organtool.batch.each import for_each_attack
from organtool.batch.outcome import ALIGNED, FAILED, SKIPPED, Outcome, attempt
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan
from organtool.diagnostics.findings import (
    CODES,
    ERROR,
    NOTE,
    WARNING,
    Finding,
    attack_findings,
    file_findings,
    joint_findings,
)
from organtool.diagnostics.fit import table_fit
from organtool.errors import InputError, OrgantoolError
from organtool.loader.files import File
from organtool.loader.joint_audio import JointAudio, Reader
from organtool.loader.model import NO_LIMIT_MS, Joint
from organtool.settings import Settings


@dataclass(frozen=True)
class Examination:
    pairs: list[tuple[Joint, Outcome]]
    by_joint: list[list[Finding]]  # in step with `pairs`
    findings: list[Finding]  # worst first, each once


def examine(plan: Plan, settings: Settings, workers: Workers) -> Examination:
    pairs = for_each_attack(plan, partial(_examine_group, settings), workers)
    asked = {joint.stem for joint in plan.joints}
    partly_seen = {joint.attack for joint in plan.every_joint if joint.stem not in asked}
    of_choice = defaultdict(list)
    for stem, finding in _choice_findings([pair for pair in pairs if pair[0].attack not in partly_seen]):
        of_choice[stem].append(finding)
    by_joint = [
        sorted([*_findings_of(joint, outcome), *of_choice[joint.stem]], key=lambda finding: finding.order)
        for joint, outcome in pairs
    ]
    sample_set = plan.sample_set
    path = sample_set.definition.name if sample_set.definition else sample_set.name
    found = [Finding(path, "definition", WARNING, text) for text in sample_set.warnings]
    # Several attacks may each find the same fault in one release. The worst of them speaks for all.
    unique: dict[tuple[str, str, str], Finding] = {}
    for finding in sorted((one for row in [found, *by_joint] for one in row), key=lambda finding: finding.order):
        is_per_release = finding.code in ("release-level", "no-decay", "poor-fit")
        unique.setdefault((finding.path, finding.code, "" if is_per_release else finding.message), finding)
    return Examination(pairs, by_joint, list(unique.values()))


def _examine_group(settings: Settings, group: list[Joint]) -> list[Outcome]:
    reader = Reader(settings)
    of_attack: list[Finding] | None = None
    of_file: dict[File, list[Finding]] = {}

    def work(audio: JointAudio) -> dict[str, Any]:
        nonlocal of_attack
        table = audio.table(settings)
        if of_attack is None:
            of_attack = list(attack_findings(audio))
        return {
            "mismatch_db": round(table_fit(table, audio.judged_span).mean_db, 1),
            "findings": [*joint_findings(audio, table), *of_attack],
        }

    outcomes = []
    for joint in group:
        outcomes.append(attempt(reader, joint, work))
        for file in joint.files:
            if file not in of_file:
                of_file[file] = _examine_file(reader, file)
            outcomes[-1].facts.setdefault("findings", []).extend(of_file[file])
    return outcomes


def _examine_file(reader: Reader, file: File) -> list[Finding]:
    try:
        return list(file_findings(reader.recording(file)))
    except InputError as error:
        return [unusable(file.name, error.cause)]
    except OrgantoolError:
        return []


def unusable(path: str, cause: str) -> Finding:
    return Finding(
        path, "missing-file" if cause.startswith(("is missing", "could mean")) else "damaged-file", ERROR, cause
    )


def _findings_of(joint: Joint, outcome: Outcome) -> list[Finding]:
    findings = list(outcome.facts["findings"])
    path, cause = outcome.facts.get("file") or joint.attack.file.name, outcome.facts.get("cause", str(outcome.reason))
    if outcome.status == FAILED:
        findings.append(unusable(path, cause))
    elif outcome.status != ALIGNED:
        code = outcome.facts["code"]
        findings.append(Finding(path, code, NOTE if code == "skipped" else WARNING, cause))
    for text in outcome.warnings:
        file = next((file.name for file in joint.files if text.startswith(f"{file.name}: ")), None)
        if file and "before the last loop end" not in text:  # that one has a finding of its own
            findings.append(Finding(file, "oddity", NOTE, text.removeprefix(f"{file}: ")))
    return list(dict.fromkeys(findings))


def _choice_findings(pairs: list[tuple[Joint, Outcome]]) -> Iterator[tuple[str, Finding]]:
    """Faults in the choice of releases that an attack has, each with the stem of a joint."""
    by_attack = defaultdict(list)
    for joint, outcome in pairs:
        if joint.release and outcome.status != SKIPPED:
            by_attack[joint.attack].append((joint.stem, joint.release))
    for attack, choices in by_attack.items():
        limits_ms = [release.max_hold_ms for _, release in choices if release.max_hold_ms is not None]
        if len(limits_ms) == len(choices) and max(limits_ms) < NO_LIMIT_MS:
            message = f"a note held for more than {max(limits_ms)} ms has no release"
            yield choices[0][0], Finding(attack.file.name, "no-release", WARNING, message)
        # Equal release files are a way to get variety. An attack's own tail among them is more often an oversight.
        separate = {release.max_hold_ms: release.file.name for _, release in choices if not release.embedded}
        for stem, release in choices:
            if release.embedded and release.file == attack.file and release.max_hold_ms in separate:
                message = f"its own tail and {separate[release.max_hold_ms]} are picked at random"
                yield stem, Finding(attack.file.name, "hold-tie", NOTE, message)


def finding_row(finding: Finding) -> dict[str, Any]:
    title, remedy = CODES[finding.code]
    row = {name: value for name, value in vars(finding).items() if name != "size" and value is not None}
    return {**row, "title": title, "remedy": remedy}
