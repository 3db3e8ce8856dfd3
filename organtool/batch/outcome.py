"""How the work on one joint ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from organtool.errors import InputError, NoReleaseError, NothingToAlignError, OrgantoolError, OutputError, UsageError
from organtool.loader.joint_audio import JointAudio, Reader
from organtool.loader.model import Joint

ALIGNED, SKIPPED, FAILED = "aligned", "skipped", "failed"


@dataclass
class Outcome:
    status: str
    reason: str | None = None
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    is_void: bool = False  # the tail of an attack that turned out not to be a release


def attempt(reader: Reader, joint: Joint, work: Callable[[JointAudio], dict[str, Any]]) -> Outcome:
    """Only trouble with the output or the options stops a batch."""
    try:
        audio = reader.joint(joint)
        return Outcome(ALIGNED, None, list(dict.fromkeys(audio.warnings)), work(audio))
    except (OutputError, UsageError):
        raise
    except OrgantoolError as error:
        return _outcome_of(error, reader, joint)
    except MemoryError:
        return Outcome(FAILED, str(InputError("does not fit in memory", "Run again with --jobs 1", joint.label)))
    except Exception as error:
        cause = f"met a fault in organtool ({type(error).__name__}: {error})"
        return Outcome(FAILED, str(InputError(cause, "Please report it, with the file", joint.attack.file.name)))


def _outcome_of(error: OrgantoolError, reader: Reader, joint: Joint) -> Outcome:
    is_void = False
    if joint.release and joint.release.embedded:
        is_foreign = joint.release.file != joint.attack.file
        is_void = isinstance(error, NoReleaseError) or is_foreign or not reader.has_note(joint.attack)
    facts = {"file": error.file, "cause": error.cause}
    if isinstance(error, NothingToAlignError):
        return Outcome(SKIPPED, str(error), list(joint.warnings), {**facts, "code": error._code}, is_void)
    return Outcome(FAILED, str(error), list(joint.warnings), facts, is_void)


def real_joints(pairs: list[tuple[Joint, Outcome]]) -> list[tuple[Joint, Outcome]]:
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
