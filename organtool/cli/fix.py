"""organtool fix"""

from pathlib import Path
from statistics import mean
from typing import Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.selection import SetOptions
from organtool.cli.terminal import abridged, counted, finish, print_json, print_table, say, warn
from organtool.cli.workers import working
from organtool.errors import UsageError
from organtool.jobs.fix import Change, run_fix
from organtool.settings import Settings


def fix(
    chosen: SetOptions,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Where to write the copy.")] = None,
    max_move: Annotated[str, typer.Option(metavar="TIME", help="The furthest that a marker is moved.")] = "40ms",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the changes.")] = False,
    definition_only: Annotated[
        bool, typer.Option("--definition-only", help="Write just a GrandOrgue definition, with CuePoint keys.")
    ] = False,
    as_json: opt.AsJson = False,
    jobs: opt.Jobs = None,
) -> None:
    """Copy a set with its late release markers moved earlier, for GrandOrgue or Hauptwerk."""
    most_s = Settings(lead_in_s=opt.seconds(max_move) or 0).lead_in_s
    if out is None and not dry_run:
        raise UsageError("the fixed copy needs a place", "Give -o FOLDER, or --dry-run")
    plan = chosen.plan()
    with working("Fixing", jobs) as workers:
        fixed = run_fix(plan, chosen.source, None if dry_run else out, most_s, definition_only, workers)
    if as_json:
        print_json(fixed.document())
    else:
        _print_changes(fixed.proposal.changes, dry_run)
        for line in abridged([f"Left as it is: {text}" for text in fixed.proposal.left]):
            say(line)
    (warn if as_json else say)(f"Wrote {fixed.written}." if fixed.written else "Nothing was written.")
    finish(fixed.problems)


def _print_changes(changes: list[Change], dry_run: bool) -> None:
    if not changes:
        say("No marker to move.")
        return
    rows = [
        [one.release.file.name, one.from_frame, one.to_frame, one.moved_ms, one.before_db, one.after_db]
        for one in changes
    ]
    print_table(["release", "marker", "new marker", "ms earlier", "mismatch dB", "after"], rows)
    gain_db = mean(change.before_db - change.after_db for change in changes)
    verb = "Would move" if dry_run else "Moved"
    say(f"{verb} {counted(len(changes), 'marker')}, gaining {gain_db:.1f} dB on average.")
