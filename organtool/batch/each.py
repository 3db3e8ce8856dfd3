"""Do one thing to every joint of a plan."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

from organtool.batch.outcome import ALIGNED, Outcome, attempt, real_joints
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan, by_attack
from organtool.loader.joint_audio import JointAudio, Reader
from organtool.loader.model import Joint
from organtool.settings import Settings

Work = Callable[[JointAudio], dict[str, Any]]


def for_each_joint(plan: Plan, settings: Settings, work: Work, workers: Workers) -> list[tuple[Joint, Outcome]]:
    """`work` must be picklable. What it returns becomes the outcome's facts."""
    return for_each_attack(plan, partial(_attempt_group, settings, work), workers)


def for_each_attack(
    plan: Plan, work: Callable[[list[Joint]], list[Outcome]], workers: Workers
) -> list[tuple[Joint, Outcome]]:
    groups = by_attack(plan.joints)
    outcomes = workers.map(work, groups)
    return real_joints([pair for both in zip(groups, outcomes, strict=True) for pair in zip(*both, strict=True)])


def _attempt_group(settings: Settings, work: Work, group: list[Joint]) -> list[Outcome]:
    reader = Reader(settings)
    return [attempt(reader, joint, work) for joint in group]


def count_usable(plan: Plan, settings: Settings, most: int) -> int:
    """How many joints have both their sounds, counting no further than `most`."""
    reader = Reader(settings)
    usable = (joint for joint in plan.joints if attempt(reader, joint, lambda _: {}).status == ALIGNED)
    return len(list(islice(usable, most)))
