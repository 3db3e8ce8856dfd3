"""Examine every joint of a set."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from organtool.batch.outcome import Outcome, Pairs, Status, attempt, real_joints, results
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, by_attack, make_plan
from organtool.checks.attacks import attack_findings
from organtool.checks.choices import choice_findings
from organtool.checks.codes import CODES, ERROR, NOTE, WARNING, Finding
from organtool.checks.files import file_findings, unmarked_finding
from organtool.checks.grandorgue import grandorgue_findings
from organtool.checks.markers import heard_findings, marker_findings
from organtool.checks.releases import release_findings
from organtool.choices import Engine, choice
from organtool.editor.copy import EditedFiles
from organtool.errors import InputError, OrgantoolError, Problem
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.files import File, PathLike
from organtool.loader.model import Joint
from organtool.loader.reader import Reader
from organtool.measures.fit import table_fit
from organtool.measures.hearing import Heard
from organtool.settings import Settings

HEARD_KEY_OFFS = 12
_SEVERITIES = {"engine-refuses": ERROR, "definition": WARNING}  # of what a definition's reader notices


@dataclass(frozen=True)
class Checked:
    mismatch_db: float  # by table
    heard: Heard  # in the chosen engine
    worst_position: int


@dataclass(frozen=True)
class Examination:
    engine: Engine
    pairs: Pairs[Checked]
    by_joint: list[list[Finding]]  # in step with `pairs`
    findings: list[Finding]  # worst first, each once

    @classmethod
    def of_unreadable(cls, error: InputError, engine: str | None) -> "Examination":
        return cls(choice(Engine, engine or Engine.TABLE), [], [], [_finding_of(Problem.of(error), Status.FAILED)])

    def document(self) -> dict[str, Any]:
        return {
            "engine": self.engine.value,
            "joints": len(self.pairs),
            "key_offs": self.heard and self.heard.row(),
            "findings": [finding.row() for finding in self.findings],
        }

    @property
    def heard(self) -> Heard | None:
        checked = results(self.pairs)
        return Heard.mean_of(one.heard for _, one in checked) if checked else None


def check_set(
    source: PathLike,
    *,
    engine: str | None = None,
    window: float | None = None,
    fade: float | None = None,
    ranks: Sequence[str] = (),
    files: Sequence[str] = (),
    definition: str | None = None,
    use_definition: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Find what is wrong with a set, and return what `organtool check --json` prints.

    A damaged file raises nothing: it is a finding. `engine` is "grandorgue" or "table", and by default that of the
    definition. The other arguments are those of `align_set`.
    """
    settings = Settings(window, fade)
    try:
        plan = make_plan(Source.of(source, ranks, files, definition, use_definition))
    except InputError as error:
        return Examination.of_unreadable(error, engine).document()
    with library_workers(executor, progress) as workers:
        return examine(plan, settings, plan.sample_set.engine(engine), workers).document()


def examine(
    plan: Plan,
    settings: Settings,
    engine: Engine,
    workers: Workers,
    edits: EditedFiles | None = None,
    key_offs: int = HEARD_KEY_OFFS,
) -> Examination:
    work = partial(examine_group, settings, engine, edits=edits, key_offs=key_offs)
    examined = [one for group in workers.map(work, by_attack(plan.joints)) for one in group]
    pairs = real_joints([(joint, outcome) for joint, outcome, _ in examined])
    by_stem = defaultdict(list, {joint.stem: findings for joint, _, findings in examined})
    asked = {joint.stem for joint in plan.joints}
    partly_seen = {joint.attack for joint in plan.every_joint if joint.stem not in asked}
    playable = [joint for joint, outcome in pairs if outcome.status is not Status.SKIPPED]
    for stem, finding in choice_findings([joint for joint in playable if joint.attack not in partly_seen]):
        by_stem[stem].append(finding)
    by_joint = [sorted(by_stem[joint.stem], key=lambda finding: finding.order) for joint, _ in pairs]
    found = [
        Finding(notice.file, notice.code, _SEVERITIES.get(notice.code, NOTE), notice.text)
        for notice in plan.sample_set.notices
    ]
    # Several attacks may each find the same fault in one release. The worst of them speaks for all.
    unique: dict[tuple[str, str, str], Finding] = {}
    for finding in sorted((one for row in [found, *by_joint] for one in row), key=lambda finding: finding.order):
        is_per_release = finding.code in (
            "release-level",
            "no-decay",
            "poor-fit",
            "blocked-marker",
            "rough-key-off",
            "beating",
        )
        unique.setdefault((finding.path, finding.code, "" if is_per_release else finding.message), finding)
    return Examination(engine, pairs, by_joint, list(unique.values()))


def examine_group(
    settings: Settings,
    engine: Engine,
    group: list[Joint],
    edits: EditedFiles | None = None,
    key_offs: int = HEARD_KEY_OFFS,
) -> list[tuple[Joint, Outcome[Checked], list[Finding]]]:
    """The joints of one attack."""
    opener = JointOpener(settings, Reader(edits or {}))
    of_attack: list[Finding] | None = None
    of_file: dict[File, list[Finding]] = {}

    def work(findings: list[Finding], audio: JointAudio) -> Checked:
        nonlocal of_attack
        table = audio.table(settings)
        if of_attack is None:
            of_attack = list(attack_findings(audio))
        of_marker, start_frame = marker_findings(audio, table, settings, engine)
        heard, worst_position = audio.listen(engine, table, key_offs)
        findings += [
            *of_marker,
            *release_findings(audio, start_frame),
            *heard_findings(audio, heard, engine),
            *of_attack,
        ]
        return Checked(round(table_fit(table, audio.judged_span).mean_db, 1), heard, worst_position)

    examined = []
    of_pipe: list[Finding] = []
    for joint in group:
        findings: list[Finding] = []
        outcome = attempt(opener, joint, partial(work, findings))
        for file in joint.files:
            if file not in of_file:
                of_file[file] = _examine_file(opener.reader, file)
            findings += of_file[file]
        if outcome.problem:
            findings.append(
                _unmarked(opener.reader, joint, outcome.problem) or _finding_of(outcome.problem, outcome.status)
            )
        if joint.pipe and joint.pipe.entry:
            of_pipe += grandorgue_findings(opener.reader, joint)
        findings += [Finding(one.file, one.code, NOTE, one.text) for one in outcome.notices if one.code == "oddity"]
        examined.append((joint, outcome, findings))
    # What the engine makes of a file holds for the whole attack, even where it was met in a joint that is void.
    separate = {joint.files[-1].name for joint in group if joint.release and not joint.release.embedded} - {
        group[0].attack.file.name
    }
    for joint, _, findings in examined:
        own = (one for one in of_pipe if one.path not in separate or one.path == joint.files[-1].name)
        findings[:] = _told_once([*findings, *own])
    return examined


def _told_once(findings: list[Finding]) -> list[Finding]:
    """A file that the engine's own rules speak of needs no note on what is odd about it."""
    spoken = {one.path for one in findings if one.code in _SEVERITIES and one.severity != NOTE}
    return [one for one in dict.fromkeys(findings) if one.code != "oddity" or one.path not in spoken]


def _unmarked(reader: Reader, joint: Joint, problem: Problem) -> Finding | None:
    with suppress(OrgantoolError):
        return unmarked_finding(reader.recording(joint.attack.file)) if problem.code == "no-loop" else None
    return None


def _examine_file(reader: Reader, file: File) -> list[Finding]:
    try:
        return list(file_findings(reader.recording(file)))
    except InputError as error:
        return [_finding_of(Problem.of(error), Status.FAILED)]
    except OrgantoolError:
        return []


def _finding_of(problem: Problem, status: Status) -> Finding:
    code = problem.code if problem.code in CODES else "skipped"
    severity = ERROR if status is Status.FAILED else NOTE if code == "skipped" else WARNING
    remedy = f"{problem.remedy}." if status is Status.FAILED and problem.remedy else ""
    return Finding(problem.file, code, severity, problem.cause, remedy=remedy)
