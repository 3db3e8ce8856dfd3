"""organtool check and organtool report"""

from collections import Counter
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.terminal import abridged, counted, finish, print_json, say, working
from organtool.errors import InputError

if TYPE_CHECKING:
    from organtool.diagnostics.findings import Finding

_SHOWN = {"error": 20, "warning": 10, "note": 3}


def check(
    source: opt.SourcePath,
    as_json: opt.AsJson = False,
    show_all: Annotated[bool, typer.Option("--all", help="List every finding, not only the worst of a kind.")] = False,
    window: opt.Window = None,
    fade: opt.Fade = None,
    release: opt.ReleasePath = None,
    ranks: opt.Ranks = None,
    files: opt.Files = None,
    definition: opt.Definition = None,
    no_definition: opt.NoDefinition = False,
    jobs: opt.Jobs = None,
) -> None:
    """List what is wrong with a set, worst first, with causes and remedies.

    Exits with 1 if any finding is an error.
    """
    from organtool.diagnostics.check import examine, finding_row, unusable

    settings = opt.settings(window, fade, None)
    try:
        plan = opt.planned(source, release, ranks, files, definition, no_definition)
    except InputError as error:
        findings, joints = [unusable(error.file, error.cause)], 0
    else:
        with working("Checking", jobs) as workers:
            examination = examine(plan, settings, workers)
        findings, joints = examination.findings, len(examination.pairs)
    if as_json:
        print_json({"joints": joints, "findings": [finding_row(finding) for finding in findings]})
    else:
        _print_findings(findings, show_all)
        say(_tally(findings, joints))
    if any(finding.severity == "error" for finding in findings):
        raise typer.Exit(1)


def _print_findings(findings: "list[Finding]", show_all: bool) -> None:
    from organtool.diagnostics.findings import CODES

    for (severity, code), group in groupby(findings, lambda finding: (finding.severity, finding.code)):
        lines = [f"{finding.path}: {finding.message}" for finding in group]
        title, remedy = CODES[code]
        say(f"{severity.upper()} {code} ({len(lines):,}): {title}")
        for line in abridged(lines, len(lines) if show_all else _SHOWN[severity], "; --all lists them"):
            say(f"  {line}")
        say(f"  Remedy: {remedy}")
        say()


def _tally(findings: "list[Finding]", joints: int) -> str:
    counts = Counter(finding.severity for finding in findings)
    return f"{counted(joints, 'joint')}: " + ", ".join(counted(counts[severity], severity) for severity in _SHOWN) + "."


def report(
    source: opt.SourcePath,
    out: opt.OutFolder,
    worst: Annotated[int, typer.Option(min=0, metavar="N", help="How many joints get a plot and audio.")] = 20,
    show_all: Annotated[bool, typer.Option("--all", help="Give every joint a plot and audio.")] = False,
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
    """Write a page on which to see and hear the worst joints of a set."""
    from organtool.diagnostics.report import write_report

    settings = opt.settings(window, fade, lead_in)
    plan = opt.planned(source, release, ranks, files, definition, no_definition)
    with working("Reporting", jobs) as workers:
        path, examination = write_report(plan, settings, out, workers, None if show_all else worst)
    say(_tally(examination.findings, len(examination.pairs)))
    say(f"Report: {path}")
    finish(examination.pairs)
