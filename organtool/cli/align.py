"""organtool align"""

from collections import Counter
from pathlib import Path
from statistics import mean, median
from typing import Annotated

import typer

from organtool.batch.lock import locked
from organtool.batch.outcome import Status, problems, results
from organtool.choices import Curve, PlotFormat, TableFormat
from organtool.cli import options as opt
from organtool.cli.selection import JointOptions, announced
from organtool.cli.terminal import counted, finish, say
from organtool.cli.workers import working
from organtool.correlator.survey import CLEAR_GAIN_DB
from organtool.errors import NothingToAlignError
from organtool.jobs.align.run import Run, plan_alignment, run_alignment
from organtool.jobs.align.worker import AlignJob


def align(
    chosen: JointOptions,
    alignment: opt.Alignment,
    out: opt.OutFolder,
    table_format: Annotated[TableFormat, typer.Option("--format", help="Of the tables.")] = TableFormat.BINARY,
    previews: Annotated[bool, typer.Option("--previews", help="Write each joint's worst key-off as WAV.")] = False,
    plots: Annotated[bool, typer.Option("--plots", help="Draw each joint.")] = False,
    plot_format: Annotated[PlotFormat, typer.Option(help="Of the plots.")] = PlotFormat.PNG,
    curve: opt.CurveOption = Curve.RAISED_COSINE,
    force: Annotated[bool, typer.Option("--force", help="Redo what has not changed, too.")] = False,
    jobs: opt.Jobs = None,
) -> None:
    """Write a table for every joint of a set, and an index.

    Exits with 1 if a file is missing or damaged, and with 2 for a wrong call.
    """
    job = AlignJob(out, alignment.settings, table_format, curve if previews else None, plot_format if plots else None)
    with locked(out):
        try:
            plan = announced(plan_alignment(chosen.wanted, out))
        except NothingToAlignError as error:
            say(f"Skipped: {error}")
            return
        with working("Aligning", jobs) as workers:
            run = run_alignment(plan, job, workers, force=force)
    print_summary(run, out)
    finish(problems(run.pairs))


def print_summary(run: Run, out: Path) -> None:
    counts = Counter(outcome.status for _, outcome in run.pairs)
    unchanged = f" ({run.unchanged:,} unchanged since the last run)" if run.unchanged else ""
    say(", ".join(f"{counts[status]:,} {status}" for status in Status) + f"{unchanged}.")
    for cause, count in Counter(problem.cause for problem in problems(run.pairs, Status.SKIPPED)).most_common(4):
        say(f"  {count:,} skipped: {cause}")

    aligned = results(run.pairs)
    if aligned:
        say(f"Mean mismatch {mean(row.mismatch_db for _, row in aligned):.1f} dB (lower is better). Worst:")
        for joint, row in sorted(aligned, key=lambda pair: -pair[1].mismatch_db)[:5]:
            say(f"  {row.mismatch_db:6.1f} dB  {joint.label}")
    if gains := [gain for _, row in aligned if (gain := row.lead_in_gain_db or 0) >= CLEAR_GAIN_DB]:
        say(f"Late markers: --lead-in 40ms would improve about {counted(len(gains), 'joint')}, typically by "
            f"{median(gains):.0f} dB. For a stock engine, see 'organtool fix'.")  # fmt: skip
    if moved := sum(row.start_frame < row.marker_frame for _, row in aligned):
        say(f"Lead-in: used for {counted(moved, 'joint')}.")
    warned = sum(bool(outcome.notices) for _, outcome in run.pairs)
    say(f"Index: {out / 'index.json'}" + (f", with warnings for {counted(warned, 'joint')}" if warned else ""))
