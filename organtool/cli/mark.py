"""organtool mark"""

from collections import Counter
from typing import Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.selection import SetOptions
from organtool.cli.terminal import abridged, counted, finish, print_json, print_table, say, warn
from organtool.cli.workers import working
from organtool.jobs.mark.run import MOST_LOOPS, PLOTS, mark_options, run_mark
from organtool.jobs.mark.worker import Marked
from organtool.loader.names import key_name


def mark(
    chosen: SetOptions,
    out: opt.CopyFolder = None,
    loops: Annotated[
        int, typer.Option(min=1, max=MOST_LOOPS, metavar="N", help="The most loops that a note gets.")
    ] = 3,
    redo: Annotated[
        list[str] | None, typer.Option(metavar="KINDS", help="Replace these too: loops,marker,pitch.")
    ] = None,
    repair: Annotated[bool, typer.Option("--repair", help="Replace what 'organtool check' faults.")] = False,
    crossfade: Annotated[bool, typer.Option("--crossfade", help="Blend the audio where no seam is clean.")] = False,
    plots: Annotated[bool, typer.Option("--plots", help=f"Draw each marked file, in FOLDER/{PLOTS}.")] = False,
    dry_run: opt.DryRun = False,
    as_json: opt.AsJson = False,
    jobs: opt.Jobs = None,
) -> None:
    """Copy a set, giving every steady note the loops, release marker and pitch tag that it lacks."""
    options = mark_options(loops, redo or (), repair, crossfade)
    opt.copy_folder(out, dry_run)
    plan = chosen.plan()
    with working("Marking", jobs) as workers:
        run = run_mark(plan, out, options, workers, plots=plots, dry_run=dry_run)
    if as_json:
        print_json(run.document())
    else:
        _print_files(run.files, dry_run)
    drawn = f" The plots are in {out / PLOTS}." if out and plots else ""
    (warn if as_json else say)(("No copy was written." if dry_run else f"Wrote the copy to {out}.") + drawn)
    finish(run.problems)


def _print_files(files: list[Marked], dry_run: bool) -> None:
    marked = [one for one in files if one.marks]
    if doubtful := [one for one in files if one.doubts]:
        say("Listen to these:")
        for one in doubtful:
            say(f"  {one.task.file.name}: {'; '.join(one.doubts)}.")
        say()
    if marked:
        print_table(["file", "new loops", "seam dB", "marker s", "joint dB", "pitch"], [_row(one) for one in marked])
        say("Seam and joint are mismatches: lower is better, and below -20 dB is good.")
    for one in marked:
        if one.crossfaded:
            say(f"Crossfaded the loop of {one.task.file.name} over {one.marking.crossfade_ms} ms.")
    for line in abridged(
        [f"Unchanged: {one.task.file.name}: {one.marking.reason}." for one in files if one.marking.reason],
        20,
        "; --json lists them",
    ):
        say(line)
    repairs = Counter(code for one in marked for code in one.repaired)
    mended = f" ({', '.join(f'{count} {code}' for code, count in repairs.items())})" if repairs else ""
    say(f"{'Would mark' if dry_run else 'Marked'} {len(marked):,} of {counted(len(files), 'file')}{mended}.")


def _row(one: Marked) -> list[str]:
    marks, seams, joint_db = one.marks, one.marking.seams, one.marking.joint_db
    note = round(marks.pitch_note or 0)
    return [
        one.task.file.name,
        f"{len(seams)}, {max(seam.loop[1] - seam.loop[0] for seam in seams) / one.rate:.1f} s" if seams else "",
        f"{max(seam.mismatch_db for seam in seams):.0f}" if seams else "",
        "removed"
        if marks.drops_marker
        else ""
        if marks.marker_frame is None
        else f"{marks.marker_frame / one.rate:.3f}",
        "" if joint_db is None else f"{joint_db:.0f}",
        f"{key_name(note)} {round(100 * (marks.pitch_note - note)):+3}" if marks.pitch_note else "",
    ]
