"""How the work on one joint ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Generic, TypeVar

from organtool.errors import (
    NothingToAlignError,
    Notice,
    OrgantoolError,
    OutputError,
    Problem,
    UsageError,
    unexpected,
)
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Joint

Result = TypeVar("Result")


class Status(StrEnum):
    ALIGNED = "aligned"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass
class Outcome(Generic[Result]):
    """An aligned joint has a result, and any other a problem."""

    status: Status
    result: Result | None = None
    problem: Problem | None = None
    notices: list[Notice] = field(default_factory=list)
    is_void: bool = False  # the tail of an attack that turned out not to be a release


Pairs = list[tuple[Joint, Outcome[Result]]]


def results(pairs: Pairs[Result]) -> list[tuple[Joint, Result]]:
    return [(joint, outcome.result) for joint, outcome in pairs if outcome.result is not None]


def problems(pairs: Pairs[Result], status: Status = Status.FAILED) -> list[Problem]:
    return [outcome.problem for _, outcome in pairs if outcome.problem and outcome.status is status]


def attempt(opener: JointOpener, joint: Joint, work: Callable[[JointAudio], Result]) -> Outcome[Result]:
    """Only trouble with the output or the options stops a batch."""
    try:
        audio = opener.open(joint)
        return Outcome(Status.ALIGNED, work(audio), None, audio.notices)
    except (OutputError, UsageError):
        raise
    except OrgantoolError as error:
        is_void = False
        if joint.release and joint.release.embedded:
            is_foreign = joint.release.file != joint.attack.file
            is_void = error.code == "no-release" or is_foreign or not opener.has_note(joint.attack)
        return Outcome(status_of(error), None, Problem.of(error), list(joint.notices), is_void)
    except Exception as error:
        return Outcome(Status.FAILED, None, Problem.of(unexpected(error, joint.label)))


def status_of(error: OrgantoolError) -> Status:
    return Status.SKIPPED if isinstance(error, NothingToAlignError) else Status.FAILED


def real_joints(pairs: Pairs[Result]) -> Pairs[Result]:
    """Leave out the void joints, but keep one for an attack that would otherwise go unmentioned."""
    mentioned = {joint.attack for joint, outcome in pairs if not outcome.is_void}
    own = {joint.attack for joint, _ in pairs if joint.release and joint.release.file == joint.attack.file}
    kept = []
    for joint, outcome in pairs:
        stands_in = joint.attack not in mentioned and (joint.attack not in own or joint.files[-1] == joint.attack.file)
        if not outcome.is_void or stands_in:
            mentioned.add(joint.attack)
            kept.append((joint, outcome))
    return kept
