"""The command `organtool report`: its options, and what it prints."""

from typing import Annotated

import typer

from organtool.batch.lock import locked
from organtool.batch.outcome import problems
from organtool.cli import options as opt
from organtool.cli.check import print_tally
from organtool.cli.selection import JointOptions
from organtool.cli.terminal import finish, say
from organtool.cli.workers import working
from organtool.jobs.report.run import USUAL_CARDS, write_report


def report(
    chosen: JointOptions,
    alignment: opt.Alignment,
    out: opt.OutFolder,
    engine: opt.EngineOption = None,
    worst: Annotated[int, typer.Option(min=0, metavar="N", help="How many joints get a plot and audio.")] = USUAL_CARDS,
    show_all: Annotated[bool, typer.Option("--all", help="Give every joint a plot and audio.")] = False,
    jobs: opt.Jobs = None,
) -> None:
    """Write a page on which to see and hear the worst joints of a set."""
    settings = alignment.settings
    plan = chosen.plan()
    engine = plan.sample_set.engine(engine)
    with locked(out), working("Reporting", jobs) as workers:
        path, examination = write_report(
            plan, settings, engine, out=out, workers=workers, worst=None if show_all else worst
        )
    print_tally(examination)
    say(f"Report: {path}")
    finish(problems(examination.pairs))
