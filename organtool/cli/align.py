"""organtool align"""

from collections import Counter
from pathlib import Path
from statistics import mean, median
from typing import TYPE_CHECKING, Annotated

import typer

from organtool.choices import Curve, PlotFormat, TableFormat
from organtool.cli import options as opt
from organtool.cli.terminal import counted, finish, say, working
from organtool.errors import NothingToAlignError

if TYPE_CHECKING:
    from organtool.batch.runner import Run


def align(
    source: opt.SourcePath,
    out: opt.OutFolder,
    table_format: Annotated[TableFormat, typer.Option("--format", help="Of the tables.")] = TableFormat.BINARY,
    previews: Annotated[bool, typer.Option("--previews", help="Write each joint's worst key-off as WAV.")] = False,
    plots: Annotated[bool, typer.Option("--plots", help="Draw each joint.")] = False,
    plot_format: Annotated[PlotFormat, typer.Option(help="Of the plots.")] = PlotFormat.PNG,
    curve: opt.CurveOption = Curve.RAISED_COSINE,
    window: opt.Window = None,
    fade: opt.Fade = None,
    lead_in: opt.LeadIn = None,
    release: opt.ReleasePath = None,
    ranks: opt.Ranks = None,
    files: opt.Files = None,
    definition: opt.Definition = None,
    no_definition: opt.NoDefinition = False,
    force: Annotated[bool, typer.Option("--force", help="Redo what has not changed, too.")] = False,
    jobs: opt.Jobs = None,
) -> None:
    """Write a table for every joint of a set, and an index.

    Exits with 1 if a file is missing or damaged, and with 2 for a wrong call.
    """
    from organtool.batch.align_job import AlignJob
    from organtool.batch.runner import run_alignment

    settings = opt.settings(window, fade, lead_in)
    job = AlignJob(out, settings, table_format, curve if previews else None, plot_format if plots else None)
    try:
        plan = opt.planned(source, release, ranks, files, definition, no_definition, out)
    except NothingToAlignError as error:
        say(f"Skipped: {error}")
        return
    with working("Aligning", jobs) as workers:
        run = run_alignment(plan, job, workers, force=force)
    print_summary(run, out)
    finish(run.pairs)


def print_summary(run: "Run", out: Path) -> None:
    from organtool.correlator.survey import CLEAR_GAIN_DB

    counts = Counter(outcome.status for _, outcome in run.pairs)
    unchanged = f" ({run.unchanged:,} unchanged since the last run)" if run.unchanged else ""
    say(f"{counts['aligned']:,} aligned, {counts['skipped']:,} skipped, {counts['failed']:,} failed{unchanged}.")
    causes = Counter(outcome.facts["cause"] for _, outcome in run.pairs if outcome.status == "skipped")
    for cause, count in causes.most_common(4):
        say(f"  {count:,} skipped: {cause}")

    aligned = [(joint, outcome.facts) for joint, outcome in run.pairs if outcome.status == "aligned"]
    if aligned:
        say(f"Mean mismatch {mean(facts['mismatch_db'] for _, facts in aligned):.1f} dB (lower is better). Worst:")
        for joint, facts in sorted(aligned, key=lambda pair: -pair[1]["mismatch_db"])[:5]:
            say(f"  {facts['mismatch_db']:6.1f} dB  {joint.label}")
    gains = [gain for _, facts in aligned if (gain := facts["lead_in_gain_db"] or 0) >= CLEAR_GAIN_DB]
    if gains:
        say(f"Late markers: --lead-in 40ms would improve about {counted(len(gains), 'joint')}, typically by "
            f"{median(gains):.0f} dB. For a stock engine, see 'organtool fix'.")  # fmt: skip
    if moved := sum(facts["start_frame"] < facts["marker_frame"] for _, facts in aligned):
        say(f"Lead-in: used for {counted(moved, 'joint')}.")
    warned = sum(bool(outcome.warnings) for _, outcome in run.pairs)
    say(f"Index: {out / 'index.json'}" + (f", with warnings for {counted(warned, 'joint')}" if warned else ""))
