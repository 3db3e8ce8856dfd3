"""The options that say what to work on."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from organtool.batch.plan import Plan, Source, make_plan
from organtool.cli.terminal import abridged, warn
from organtool.loader.model import SampleSet

SourcePath = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A sample, a folder, a definition or an .orgue package.")
]
ReleasePath = Annotated[
    Path | None, typer.Option("--release", metavar="FILE", help="A separate release, where SOURCE is one attack.")
]
Ranks = Annotated[
    list[str] | None, typer.Option("--rank", metavar="NAME", help="Only this rank; * stands for any text. Repeatable.")
]
Files = Annotated[
    list[str] | None,
    typer.Option("--files", metavar="PATTERN", help='Only files like this, as in "036-*". Repeatable.'),
]
Definition = Annotated[
    str | None, typer.Option("--definition", metavar="NAME", help="Which definition of a folder or package to use.")
]
NoDefinition = Annotated[bool, typer.Option("--no-definition", help="Go by folder names, even beside a definition.")]


@dataclass(frozen=True)
class SetOptions:
    """The option group that chooses a set, and some of its ranks or files."""

    source: SourcePath
    ranks: Ranks = None
    files: Files = None
    definition: Definition = None
    no_definition: NoDefinition = False

    @property
    def wanted(self) -> Source:
        """The source that these options ask for."""
        return Source(
            self.source,
            ranks=self.ranks or (),
            files=self.files or (),
            definition=self.definition,
            use_definition=not self.no_definition,
        )

    def plan(self, *, warns: bool = True) -> Plan:
        """Make the plan, and tell the user how the source was read."""
        return announced(make_plan(self.wanted), warns=warns)


@dataclass(frozen=True)
class JointOptions(SetOptions):
    """The option group that chooses a set, or one attack with a separate release."""

    release: ReleasePath = None

    @property
    def wanted(self) -> Source:
        """The source that these options ask for."""
        return replace(super().wanted, release=self.release)


def announced(plan: Plan, *, warns: bool = True) -> Plan:
    """Tell the user how the source of a plan was read, and return the plan."""
    print_notes(plan.sample_set, warns=warns)
    return plan


def print_notes(sample_set: SampleSet, *, warns: bool = True) -> None:
    """Say how the source was read, and with `warns` what is wrong with its definition."""
    for note in sample_set.notes:
        warn(f"{note}.")
    if warns:
        warnings = [str(notice) for notice in sample_set.notices if notice.code in ("definition", "engine-refuses")]
        for line in abridged(warnings):
            warn(f"Warning: {line}")
