"""Find the marks of each file of a set. This is what a worker does."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from organtool.batch.plan import Plan
from organtool.checks.codes import NOTE, Finding
from organtool.choices import Engine, MarkKind
from organtool.editor.marks import Marks, can_hold_marks
from organtool.errors import InputError, OrgantoolError, Problem, unexpected
from organtool.jobs.check import examine_group
from organtool.loader.files import File
from organtool.loader.model import Joint
from organtool.loader.reader import Reader
from organtool.mender.marking import Marking, Wanted, find_marks
from organtool.mender.octaves import settle_octaves
from organtool.settings import Settings

_LOOP_FAULTS = ("loop-click", "loop-level")
_MARKER_FAULTS = ("blocked-marker", "early-marker", "marker-inside-loop")


@dataclass(frozen=True)
class MarkOptions:
    most_loops: int = 3
    redo: frozenset[MarkKind] = frozenset()
    repair: bool = False
    crossfade: bool = False


@dataclass
class Task:
    file: File
    joints: list[Joint] = field(default_factory=list)  # all of one attack

    @property
    def is_attack(self) -> bool:
        return self.joints[0].attack.file == self.file and not self.is_lone_release

    @property
    def is_lone_release(self) -> bool:
        return self.joints[0].pipe is not None and not self.joints[0].pipe.attacks


@dataclass
class Marked:
    task: Task
    marking: Marking = field(default_factory=Marking)
    rate: int = 0
    needs_wav: bool = False  # its format cannot hold the marks for an engine
    is_packed: bool = False
    repaired: list[str] = field(default_factory=list)  # the codes of the findings
    crossfaded: bool = False
    problem: Problem | None = None

    @property
    def marks(self) -> Marks:
        return self.marking.marks

    @property
    def crossfade_frames(self) -> int:
        return self.crossfaded * (self.marking.crossfade_ms or 0) * self.rate // 1000

    @property
    def status(self) -> str:
        return "failed" if self.problem else "marked" if self.marks else "unchanged"

    @property
    def doubts(self) -> list[str]:
        fade_ms = None if self.crossfaded else self.marking.crossfade_ms
        seam = [f"no seam is clean; a loop crossfade of {fade_ms} ms would hide it (--crossfade)"] if fade_ms else []
        return seam + self.marking.doubts

    def row(self) -> dict[str, Any]:
        marks, marking = self.marks, self.marking
        return {
            "path": self.task.file.name,
            "status": self.status,
            "reason": str(self.problem) if self.problem else None if marks else marking.reason or "it lacks nothing",
            "loops": marks.loops and [list(loop) for loop in marks.loops],
            "seams_db": [round(seam.mismatch_db, 1) for seam in marking.seams],
            "crossfade_ms": marking.crossfade_ms,
            "crossfaded": self.crossfaded,
            "marker_frame": marks.marker_frame,
            "marker_removed": marks.drops_marker,
            "joint_db": None if marking.joint_db is None else round(marking.joint_db, 1),
            "pitch_note": marks.pitch_note and round(marks.pitch_note, 3),
            "repaired": self.repaired,
            "doubts": self.doubts,
        }


def find_tasks(plan: Plan) -> list[Task]:
    tasks: dict[File, Task] = {}
    for is_attack in (True, False):  # a file that is both counts as an attack
        for joint in plan.joints:
            file = joint.files[0 if is_attack else -1]
            task = tasks.setdefault(file, Task(file))
            if not task.joints or (joint.attack == task.joints[0].attack and (is_attack or not task.is_attack)):
                task.joints.append(joint)
    return sorted(tasks.values(), key=lambda task: task.file.name)


def mark_file(options: MarkOptions, task: Task) -> Marked:
    try:
        return _mark(options, task)
    except InputError as error:
        return Marked(task, problem=Problem.of(error))
    except OrgantoolError as error:
        return Marked(task, Marking(reason=f"it {error.cause}"))
    except Exception as error:
        return Marked(task, problem=Problem.of(unexpected(error, task.file.name)))


def _mark(options: MarkOptions, task: Task) -> Marked:
    reader, lead = Reader(), task.joints[0]
    recording, data = reader.recording(task.file), memoryview(reader.content(task.file))
    if lead.skip_reason and not task.is_lone_release:
        return Marked(task, Marking(reason="it is percussive"))
    faults = _faults(task) if options.repair else []
    codes, own = (
        {finding.code for finding in faults},
        [joint.release for joint in task.joints if joint.files[-1] == task.file and joint.release],
    )
    is_defined = any(release.is_defined for release in (lead.pipe.releases if lead.pipe else ()))
    has_separate = lead.pipe is not None and any(not release.embedded for release in lead.pipe.releases)
    wanted = Wanted(
        options.most_loops,
        new_loops=MarkKind.LOOPS in options.redo,
        bad_loops=frozenset(finding.loop for finding in faults if finding.loop),
        new_marker=MarkKind.MARKER in options.redo or not codes.isdisjoint(_MARKER_FAULTS),
        clears_way=options.repair,
        new_pitch=MarkKind.PITCH in options.redo or "pitch-tag" in codes,
        is_release=not task.is_attack,
        may_loop=not lead.attack.loops,
        # Under a definition, a new cue beside the pipe's own releases would be played at random among them.
        may_have_marker=not (task.is_attack and is_defined and has_separate and recording.marker_frame is None),
    )
    marking = find_marks(recording, wanted)
    if faults and (lead.attack.loops or any(release.marker_frame is not None for release in own)):
        marking.doubts.append("the definition sets its loops or its cue point, and so overrides the file")
    is_crossfaded = options.crossfade and bool(marking.crossfade_ms)
    return Marked(
        task,
        marking,
        recording.rate,
        not can_hold_marks(data),
        recording.format == "WavPack",
        sorted(codes),
        is_crossfaded,
    )


def _faults(task: Task) -> list[Finding]:
    """What `check` says of this file that new marks can mend."""
    joints = [joint for joint in task.joints if joint.files[-1] == task.file][:1] or task.joints[:1]
    found = (one for _, _, findings in examine_group(Settings(), Engine.TABLE, joints) for one in findings)
    return [
        one
        for one in found
        if one.path == task.file.name
        and (one.code in _LOOP_FAULTS + _MARKER_FAULTS or (one.code == "pitch-tag" and one.severity != NOTE))
    ]


def settle_pitches(marked: list[Marked]) -> None:
    by_rank = defaultdict(list)
    for one in marked:
        if one.marking.pitch:
            by_rank[one.task.joints[0].places[0].rank].append((one.task.joints[0].places[0].key, one.marking))
    for members in by_rank.values():
        notes = settle_octaves([key for key, _ in members], [marking.pitch for _, marking in members if marking.pitch])
        for (_, marking), (note, doubt) in zip(members, notes, strict=True):
            if marking.wants_pitch and 1 <= note < 140:
                marking.marks = replace(marking.marks, pitch_note=note)
                marking.doubts += [doubt] * bool(doubt)
