"""organtool fix"""

from pathlib import Path
from statistics import mean
from typing import TYPE_CHECKING, Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.terminal import abridged, counted, finish, print_json, print_table, say, warn, working
from organtool.errors import UsageError

if TYPE_CHECKING:
    from organtool.fixer.moves import Change


def fix(
    source: opt.SourcePath,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Where to write the copy.")] = None,
    max_move: Annotated[str, typer.Option(metavar="TIME", help="The furthest that a marker is moved.")] = "40ms",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the changes.")] = False,
    definition_only: Annotated[
        bool, typer.Option("--definition-only", help="Write just a GrandOrgue definition, with CuePoint keys.")
    ] = False,
    as_json: opt.AsJson = False,
    ranks: opt.Ranks = None,
    files: opt.Files = None,
    definition: opt.Definition = None,
    no_definition: opt.NoDefinition = False,
    jobs: opt.Jobs = None,
) -> None:
    """Copy a set with its late release markers moved earlier, for GrandOrgue or Hauptwerk."""
    from organtool.fixer.copy import write_copy, write_definition
    from organtool.fixer.layout import copy_targets
    from organtool.fixer.moves import propose

    most_s = opt.settings(None, None, max_move).lead_in_s
    if out is None and not dry_run:
        raise UsageError("the fixed copy needs a place", "Give -o FOLDER, or --dry-run")
    out = None if dry_run else out
    plan = opt.planned(source, None, ranks, files, definition, no_definition)
    sample_set = plan.sample_set
    if definition_only and sample_set.kind != "GrandOrgue":
        raise UsageError("has no GrandOrgue definition", "Leave out --definition-only", str(source))
    targets = copy_targets(sample_set, source, out) if out and not definition_only else {}
    unreadable = []
    with working("Fixing", jobs) as workers:
        proposal = propose(plan, source, most_s, definition_only, workers)
        if out and definition_only:
            written = write_definition(sample_set, proposal.changes, out)
            closing = f"Wrote {written}. It plays from the folder of the original definition, unpacked, under any name."
        elif out:
            unreadable = write_copy(sample_set, proposal, targets, out, workers.progress)
            closing = f"Wrote the copy to {out}: {counted(len(targets) - len(unreadable), 'file')}."
        else:
            closing = "Nothing was written."
    if as_json:
        print_json({"changes": [change.row() for change in proposal.changes], "left": proposal.left})
    else:
        _print_changes(proposal.changes, dry_run)
        for line in abridged([f"Left as it is: {text}" for text in proposal.left]):
            say(line)
    (warn if as_json else say)(closing)
    finish(proposal.pairs, [str(error) for error in unreadable])


def _print_changes(changes: "list[Change]", dry_run: bool) -> None:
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
