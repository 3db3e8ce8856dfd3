"""organtool fix"""

from statistics import mean
from typing import Annotated

import typer

from organtool.choices import Engine
from organtool.cli import options as opt
from organtool.cli.selection import SetOptions
from organtool.cli.terminal import abridged, counted, finish, print_json, print_table, say, warn
from organtool.cli.workers import working
from organtool.jobs.fix.run import Fixed, FixOptions, run_fix
from organtool.measures.hearing import Heard
from organtool.mender.change import Change

_SETTINGS = (
    "GrandOrgue takes this for a new organ. To keep your voicing, MIDI settings and combinations, use "
    "File > Export Settings in the old one and File > Import Settings in the new."
)
_CACHE = "If you put the copy in the original's place, delete the organ's cache, or the old markers go on playing."


def fix(
    chosen: SetOptions,
    out: opt.CopyFolder = None,
    engine: opt.EngineOption = None,
    max_move: Annotated[str, typer.Option(metavar="TIME", help="The furthest that a marker is moved.")] = "40ms",
    replace_fades: Annotated[
        bool, typer.Option("--replace-fades", help="Also change fades that the maker has set.")
    ] = False,
    dry_run: opt.DryRun = False,
    definition_only: Annotated[
        bool, typer.Option("--definition-only", help="Write just a GrandOrgue definition, and copy no audio.")
    ] = False,
    as_json: opt.AsJson = False,
    jobs: opt.Jobs = None,
) -> None:
    """Copy a set with better release markers and fades, for GrandOrgue or Hauptwerk.

    Without a definition or --engine, it does only what helps in GrandOrgue.
    """
    options = FixOptions(engine, opt.seconds(max_move) or 0, definition_only, replace_fades)
    out, plan = opt.copy_folder(out, dry_run), chosen.plan()
    with working("Fixing", jobs) as workers:
        fixed = run_fix(plan, out, options, workers)
    if as_json:
        print_json(fixed.document())
    else:
        _print_changes(fixed, dry_run)
        for line in abridged([f"Left as it is: {notice}" for notice in fixed.left]):
            say(line)
    for line in _closing(fixed, definition_only, plan.sample_set.kind == "GrandOrgue"):
        (warn if as_json else say)(line)
    finish(fixed.problems)


def _closing(fixed: Fixed, definition_only: bool, is_grandorgue: bool) -> list[str]:
    if not fixed.written:
        return ["Nothing was written."]
    if definition_only:
        return [f"Wrote {fixed.written}. It plays from the folder of the original definition, unpacked.", _SETTINGS]
    return [f"Wrote the copy to {fixed.written}.", *[_SETTINGS] * is_grandorgue, _CACHE]


def _print_changes(fixed: Fixed, dry_run: bool) -> None:
    changes, label = fixed.changes, fixed.engine.label
    if not changes:
        say(f"No change to any of {counted(fixed.releases, 'release')} would clearly help in {label}.")
        return
    is_stock = fixed.engine is Engine.GRANDORGUE
    titles = ["fade ms", "dip %", "stray ms"] if is_stock else ["mismatch dB", "dip %"]
    print_table(
        ["release", "ms earlier", *titles],
        [[one.release.file.name, one.moved_ms, *_figures(one, is_stock)] for one in changes],
    )
    verb = "Would change" if dry_run else "Changed"
    before, after = Heard.mean_of(one.before for one in changes), Heard.mean_of(one.after for one in changes)
    say(f"{verb} {len(changes):,} of {counted(fixed.releases, 'release')}. On these, in {label}:")
    for name, old, new, unit in zip(
        ("dip (the pluck)", "click", "stray from the recording"), before, after, ("%", "%", "ms"), strict=True
    ):
        say(f"  {name}: {old:.1f} to {new:.1f} {unit}")
    if not is_stock:
        before_db, after_db = mean(one.before_db for one in changes), mean(one.after_db for one in changes)
        say(f"  mismatch: {before_db:.1f} to {after_db:.1f} dB")
        say("In GrandOrgue these markers can pluck more than the old ones. For it, use --engine grandorgue.")
    if (later_ms := mean(change.moved_ms for change in changes)) >= 1:
        say(f"These releases are heard {later_ms:.0f} ms later, on average.")


def _figures(change: Change, is_stock: bool) -> list[str]:
    dip = f"{change.before.dip_percent:.1f} > {change.after.dip_percent:4.1f}"
    if not is_stock:
        return [f"{change.before_db:.1f} > {change.after_db:5.1f}", dip]
    fade = f"{change.from_fade_ms} > {change.to_fade_ms:3}" if change.to_fade_ms else f"{change.from_fade_ms}"
    return [fade, dip, f"{change.before.stray_ms:.1f} > {change.after.stray_ms:4.1f}"]
