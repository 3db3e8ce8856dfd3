"""Do one thing to every joint of a plan."""

from collections.abc import Callable
from functools import partial
from itertools import islice

from organtool.batch.outcome import Outcome, Pairs, Result, attempt, real_joints
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan, by_attack
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Joint
from organtool.settings import Settings


def for_each_joint(
    plan: Plan, settings: Settings, work: Callable[[JointAudio], Result], workers: Workers
) -> Pairs[Result]:
    """`work` must be picklable."""
    groups = by_attack(plan.joints)
    outcomes = workers.map(partial(_attempt_group, settings, work), groups)
    return real_joints([pair for both in zip(groups, outcomes, strict=True) for pair in zip(*both, strict=True)])


def _attempt_group(
    settings: Settings, work: Callable[[JointAudio], Result], group: list[Joint]
) -> list[Outcome[Result]]:
    opener = JointOpener(settings)
    return [attempt(opener, joint, work) for joint in group]


def count_usable(plan: Plan, settings: Settings, most: int) -> int:
    """How many joints have both their sounds, counting no further than `most`."""
    opener = JointOpener(settings)
    return len(list(islice((joint for joint in plan.joints if attempt(opener, joint, lambda _: True).result), most)))
