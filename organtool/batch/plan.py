"""Turn a source into the joints to work on."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from organtool.batch.listener import SoundListener
from organtool.batch.naming import name_outputs
from organtool.loader.files import PathLike
from organtool.loader.joints import find_joints, select
from organtool.loader.model import Attack, Joint, SampleSet
from organtool.loader.sets.source import open_source


@dataclass(frozen=True)
class Source:
    path: Path
    release: Path | None = None
    ranks: Sequence[str] = ()
    files: Sequence[str] = ()
    definition: str | None = None
    use_definition: bool = True

    @classmethod
    def of(
        cls, path: PathLike, ranks: Sequence[str], files: Sequence[str], definition: str | None, use_definition: bool
    ) -> Self:
        """From the arguments of a library function, where one pattern may stand for a list."""
        ranks, files = ([patterns] if isinstance(patterns, str) else patterns for patterns in (ranks, files))
        return cls(Path(path), None, ranks, files, definition, use_definition)

    def open(self) -> SampleSet:
        return open_source(
            self.path,
            release=self.release,
            definition=self.definition,
            use_definition=self.use_definition,
            listener=SoundListener(),
        )


@dataclass(frozen=True)
class Plan:
    path: Path
    sample_set: SampleSet
    every_joint: list[Joint]
    joints: list[Joint]  # those that were asked for


def by_attack(joints: list[Joint]) -> list[list[Joint]]:
    """The joints of an attack go to one worker, which reads the attack once."""
    groups: dict[Attack, list[Joint]] = defaultdict(list)
    for joint in joints:
        groups[joint.attack].append(joint)
    return list(groups.values())


def make_plan(source: Source) -> Plan:
    sample_set = source.open()
    joints = find_joints(sample_set)
    name_outputs(joints)  # before narrowing, so that a joint's name is the same in every run
    return Plan(source.path, sample_set, joints, select(joints, source.ranks, source.files))
