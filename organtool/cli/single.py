"""What `preview` and `plot` share: they look closely at one joint, or at a few."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from organtool.batch.each import count_usable, for_each_joint
from organtool.batch.outcome import Status, problems, results
from organtool.batch.plan import Plan
from organtool.cli.terminal import abridged, finish, say, warn
from organtool.cli.workers import working
from organtool.errors import UsageError
from organtool.joint_audio import JointAudio
from organtool.settings import Settings

Out = Annotated[Path, typer.Option("--out", "-o", metavar="PATH", help="A file for one joint, or else a folder.")]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="MOMENT", help="The key-off, as frames, 1.5s or 200ms. Default: the worst one."),
]


class Target:
    """Where each joint's file goes."""

    def __init__(self, out: Path, plan: Plan, settings: Settings, kinds: tuple[str, ...], suffix: str) -> None:
        self.out, self.suffix = out, suffix
        self.is_file = bool(out.suffix) and not out.is_dir()
        if self.is_file and out.suffix.lower() not in kinds:
            raise UsageError("has the wrong ending", f"End it in {' or '.join(kinds)}, or give a folder", str(out))
        if self.is_file and len(plan.joints) > 1 and count_usable(plan, settings, 2) > 1:
            raise UsageError("cannot hold several joints", "Give a folder, or choose one with --files", str(out))

    def path(self, audio: JointAudio) -> Path:
        return self.out if self.is_file else self.out / (audio.joint.stem + self.suffix)


def write_each(plan: Plan, settings: Settings, work: Callable[[JointAudio], list[str]], jobs: int | None) -> None:
    """`work` returns the lines to print."""
    with working("Writing", jobs) as workers:
        pairs = for_each_joint(plan, settings, work, workers)
    written = [line for _, lines in results(pairs) for line in lines]
    for line in abridged(written, 12):
        say(line)
    for line in abridged([f"Skipped: {problem}" for problem in problems(pairs, Status.SKIPPED)]):
        warn(line)
    finish(problems(pairs))
    if not written:
        raise typer.Exit(1)
