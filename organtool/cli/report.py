"""organtool report"""

from typing import Annotated

import typer

from organtool.batch.lock import locked
from organtool.batch.outcome import problems
from organtool.cli import options as opt
from organtool.cli.check import print_tally
from organtool.cli.selection import JointOptions
from organtool.cli.terminal import finish, say
from organtool.cli.workers import working
from organtool.jobs.report.run import write_report


def report(
    chosen: JointOptions,
    alignment: opt.Alignment,
    out: opt.OutFolder,
    engine: opt.EngineOption = None,
    worst: Annotated[int, typer.Option(min=0, metavar="N", help="How many joints get a plot and audio.")] = 20,
    show_all: Annotated[bool, typer.Option("--all", help="Give every joint a plot and audio.")] = False,
    jobs: opt.Jobs = None,
) -> None:
    """Write a page on which to see and hear the worst joints of a set."""
    settings, plan = alignment.settings, chosen.plan()
    with locked(out), working("Reporting", jobs) as workers:
        path, examination = write_report(
            plan, settings, plan.sample_set.engine(engine), out, workers, None if show_all else worst
        )
    print_tally(examination)
    say(f"Report: {path}")
    finish(problems(examination.pairs))
