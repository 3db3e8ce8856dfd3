"""Write a copy of a set in which every steady note has its loops, its release marker and its pitch."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from organtool.batch.lock import locked
from organtool.batch.naming import name_outputs
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, make_plan
from organtool.choices import MarkKind, choice
from organtool.editor.copy import EditedFiles, write_copy
from organtool.editor.layout import copy_targets, on_disk
from organtool.editor.marks import Marks
from organtool.editor.pcm import marked as marked_bytes
from organtool.editor.record import earlier_changes
from organtool.errors import Problem, UsageError
from organtool.jobs.mark.worker import Marked, MarkOptions, find_tasks, mark_file, settle_pitches
from organtool.loader.audio.formats import open_recording
from organtool.loader.files import File, PathLike
from organtool.loader.model import Attack, Joint

PLOTS = "organtool-plots"
MOST_LOOPS = 16  # that LoopAuditioneer shows


@dataclass(frozen=True)
class MarkRun:
    files: list[Marked]  # the doubtful first
    problems: list[Problem]

    def document(self) -> dict[str, Any]:
        return {"files": [one.row() for one in self.files]}


def mark_options(loops: int, redo: Iterable[str], repair: bool, crossfade: bool) -> MarkOptions:
    if not 1 <= loops <= MOST_LOOPS:
        raise UsageError(f"{loops} loops are out of range", f"Give 1 to {MOST_LOOPS}")
    kinds = (word.strip().lower() for text in ([redo] if isinstance(redo, str) else redo) for word in text.split(","))
    return MarkOptions(loops, frozenset(choice(MarkKind, kind) for kind in kinds if kind), repair, crossfade)


def mark_set(
    source: PathLike,
    out: PathLike | None = None,
    *,
    loops: int = 3,
    redo: Iterable[str] = (),
    repair: bool = False,
    crossfade: bool = False,
    plots: bool = False,
    dry_run: bool = False,
    ranks: Sequence[str] = (),
    files: Sequence[str] = (),
    definition: str | None = None,
    use_definition: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a copy of a set with the markers that it lacks, and return what `organtool mark --json` prints.

    Without `out`, or with `dry_run`, no copy is written. A bad sample raises nothing: its row has the status "failed".

    Parameters
    ----------
    loops : int
        The most loops that a note gets.
    redo : some of "loops", "marker" and "pitch"
        Replace these, too.
    repair : bool
        Replace what `check_set` faults.
    crossfade : bool
        Blend the audio at a seam that is not clean.
    """
    options = mark_options(loops, redo, repair, crossfade)
    plan = make_plan(Source.of(source, ranks, files, definition, use_definition))
    with library_workers(executor, progress) as workers:
        return run_mark(
            plan, None if out is None else Path(out), options, workers, plots=plots, dry_run=dry_run
        ).document()


def run_mark(
    plan: Plan, out: Path | None, options: MarkOptions, workers: Workers, *, plots: bool, dry_run: bool
) -> MarkRun:
    if plots and out is None:
        raise UsageError("the plots need a place", "Give -o FOLDER; with --dry-run only they are written")
    targets = copy_targets(plan.sample_set, plan.path, out) if out else {}
    files = workers.map(partial(mark_file, options), find_tasks(plan))
    settle_pitches(files)
    problems = [one.problem for one in files if one.problem]
    with locked(out if plots or not dry_run else None):
        if out and not dry_run:
            targets = renamed(targets, files, is_defined=plan.sample_set.definition is not None)
            problems += write_copy(
                targets, files_edited_by_mark(files), out, earlier_changes(plan.path) or None, workers.progress
            )
        if out and plots:
            drawn = [(one, Joint(Attack(one.task.file), None)) for one in files if one.marks]
            name_outputs([joint for _, joint in drawn])
            workers.map(_plot, [(one, out / PLOTS / f"{joint.stem}.png") for one, joint in drawn])
    order = {"failed": 0, "marked": 1, "unchanged": 2}
    return MarkRun(sorted(files, key=lambda one: (order[one.status], -len(one.doubts))), list(dict.fromkeys(problems)))


def files_edited_by_mark(files: list[Marked]) -> EditedFiles:
    return {
        one.task.file: partial(_content, one.task.file, one.marks, one.crossfade_frames) for one in files if one.marks
    }


def _content(file: File, marks: Marks, crossfade_frames: int) -> bytes:
    return marked_bytes(file.read(), marks, crossfade_frames)


def renamed(targets: dict[Path, File], files: list[Marked], *, is_defined: bool) -> dict[Path, File]:
    """What has become WAV is named so, unless a definition knows it by its name or that name is taken."""
    turned = {
        on_disk(one.task.file.path)
        for one in files
        if one.marks and not one.task.file.member and (one.needs_wav or (one.crossfaded and one.is_packed))
    }
    taken, result = {str(target).lower() for target in targets}, {}
    for target, file in targets.items():
        wanted = target.with_suffix(".wav")
        is_free = not is_defined and on_disk(file.path) in turned and str(wanted).lower() not in taken
        taken |= {str(wanted).lower()} if is_free else set()
        result[wanted if is_free else target] = file
    return result


def _plot(task: tuple[Marked, Path]) -> None:
    from organtool.views.marks_plot import write_marks_plot  # noqa: PLC0415 (loads matplotlib)

    one, path = task
    content = _content(one.task.file, one.marks, one.crossfade_frames)
    write_marks_plot(open_recording(one.task.file.name, memoryview(content)), one.doubts, path)
