"""organtool compare"""

from pathlib import Path
from typing import Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.terminal import counted, finish, print_json, print_table, say, warn, working
from organtool.errors import NothingToAlignError


def compare(
    source: opt.SourcePath,
    as_json: opt.AsJson = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw the figures, as PNG or SVG.")] = None,
    window: opt.Window = None,
    fade: opt.Fade = None,
    lead_in: opt.LeadIn = None,
    release: opt.ReleasePath = None,
    ranks: opt.Ranks = None,
    files: opt.Files = None,
    definition: opt.Definition = None,
    no_definition: opt.NoDefinition = False,
    jobs: opt.Jobs = None,
) -> None:
    """Measure what alignment gains on your set, beside other methods."""
    from organtool.diagnostics.compare import ZONES, compare_methods

    settings = opt.settings(window, fade, lead_in)
    if plot:
        from organtool.diagnostics.drawing import plot_kind

        plot_kind(plot)  # before the long work
    plan = opt.planned(source, release, ranks, files, definition, no_definition)
    with working("Comparing", jobs) as workers:
        result, pairs = compare_methods(plan, settings, workers)
    if not result["joints"]:
        finish(pairs)
        raise NothingToAlignError("has no joint with a loop and a release", "See 'organtool check'", str(source))
    if as_json:
        print_json(result)
    else:
        say(f"{result['name']}: {counted(result['joints'], 'joint')}. Lower is better.")
        for zone in ZONES:
            say()
            rows = [[name, *(f"{value:.1f}" for value in row.values())] for name, row in result[zone].items()]
            print_table([f"in the {zone}", "mismatch dB", "95th pct dB", "holes %", "level step dB"], rows)
        say()
        say("level-and-slope is a model of GrandOrgue's method. exhaustive is the best offset after the marker.")
    if plot:
        from organtool.diagnostics.plot_compare import write_comparison_plot

        write_comparison_plot(result, plot)
        warn(f"Wrote {plot}")
    finish(pairs)
