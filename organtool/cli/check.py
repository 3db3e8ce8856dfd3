"""organtool check"""

from collections import Counter
from itertools import groupby
from typing import Annotated

import typer

from organtool.checks.codes import CODES, ERROR, Finding
from organtool.cli import options as opt
from organtool.cli.selection import JointOptions
from organtool.cli.terminal import abridged, counted, print_json, say
from organtool.cli.workers import working
from organtool.errors import InputError
from organtool.jobs.check import Examination, examine

_SHOWN = {"error": 20, "warning": 10, "note": 3}


def check(
    chosen: JointOptions,
    lengths: opt.Lengths,
    engine: opt.EngineOption = None,
    as_json: opt.AsJson = False,
    show_all: Annotated[bool, typer.Option("--all", help="List every finding, not only the worst of a kind.")] = False,
    jobs: opt.Jobs = None,
) -> None:
    """List what is wrong with a set, worst first, with causes and remedies.

    Exits with 1 if any finding is an error.
    """
    settings = lengths.settings
    try:
        plan = chosen.plan(warns=False)
    except InputError as error:
        examination = Examination.of_unreadable(error, engine)
    else:
        with working("Checking", jobs) as workers:
            examination = examine(plan, settings, plan.sample_set.engine(engine), workers)
    if as_json:
        print_json(examination.document())
    else:
        _print_findings(examination.findings, show_all)
        print_tally(examination)
    if any(finding.severity == ERROR for finding in examination.findings):
        raise typer.Exit(1)


def _print_findings(findings: list[Finding], show_all: bool) -> None:
    for (severity, code), group in groupby(findings, lambda finding: (finding.severity, finding.code)):
        members = list(group)
        lines, title = [f"{finding.path}: {finding.message}" for finding in members], CODES[code][0]
        say(f"{severity.upper()} {code} ({len(lines):,}): {title}")
        for line in abridged(lines, len(lines) if show_all else _SHOWN[severity], "; --all lists them"):
            say(f"  {line}")
        for remedy in abridged(list(dict.fromkeys(finding.remedy for finding in members)), 20 if show_all else 6):
            say(f"  Remedy: {remedy}")
        say()


def print_tally(examination: Examination) -> None:
    if heard := examination.heard:
        figures = f"dips by {heard.dip_percent:.1f} % and clicks by {heard.click_percent:.1f} %"
        say(f"In {examination.engine.label} (--engine {examination.engine}), the average key-off {figures}.")
    counts = Counter(finding.severity for finding in examination.findings)
    tally = ", ".join(counted(counts[severity], severity) for severity in _SHOWN)
    say(f"{counted(len(examination.pairs), 'joint')}: {tally}.")
