"""Write a copy of a set with better markers and fades."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from organtool.batch.lock import locked
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, make_plan
from organtool.choices import Engine
from organtool.editor.copy import EditedFiles, write_copy, write_definition
from organtool.editor.definition import CUE_POINT, FADE, Setting, with_settings
from organtool.editor.layout import copy_targets
from organtool.editor.patch import with_marker
from organtool.editor.record import earlier_changes
from organtool.errors import Notice, Problem, UsageError
from organtool.jobs.fix.linked import entries_changed_before, find_linked_releases
from organtool.jobs.fix.worker import FixJob
from organtool.loader.files import File, PathLike
from organtool.loader.model import SampleSet
from organtool.loader.sets.ini import read_text
from organtool.mender.change import Change, Limits
from organtool.settings import USUAL_LEAD_IN_S, Settings


@dataclass(frozen=True)
class FixOptions:
    engine: str | None = None
    most_s: float = USUAL_LEAD_IN_S
    definition_only: bool = False
    replaces_fades: bool = False

    def __post_init__(self) -> None:
        Settings(lead_in_s=self.most_s)

    def job(self, plan: Plan) -> FixJob:
        engine = plan.sample_set.engine(self.engine, Engine.GRANDORGUE)
        limits = Limits(engine, self.most_s, replaces_fades=self.replaces_fades)
        return FixJob.of(plan.sample_set, plan.path, limits, self.definition_only)


@dataclass(frozen=True)
class Fixed:
    engine: Engine
    releases: int
    changes: list[Change]
    left: list[Notice]
    problems: list[Problem]
    written: Path | None

    def document(self) -> dict[str, Any]:
        return {
            "engine": self.engine.value,
            "changes": [change.row() for change in self.changes],
            "left": list(map(str, self.left)),
            "failed": list(map(str, self.problems)),
        }


def fix_set(
    source: PathLike,
    out: PathLike | None = None,
    *,
    engine: str | None = None,
    max_move: float = USUAL_LEAD_IN_S,
    definition_only: bool = False,
    replace_fades: bool = False,
    dry_run: bool = False,
    ranks: Sequence[str] = (),
    files: Sequence[str] = (),
    definition: str | None = None,
    use_definition: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a copy of a set with better releases to `out`, and return what `organtool fix --json` prints.

    Without `out`, or with `dry_run`, nothing is written. A bad sample raises nothing: it is listed under "failed".

    Parameters
    ----------
    engine : "grandorgue" or "table", optional
        Whom the changes are for. By default GrandOrgue, unless the set is Hauptwerk's.
    max_move : float
        The furthest that a marker is moved, in seconds.
    """
    options = FixOptions(engine, max_move, definition_only, replace_fades)
    plan = make_plan(Source.of(source, ranks, files, definition, use_definition))
    with library_workers(executor, progress) as workers:
        return run_fix(plan, None if out is None or dry_run else Path(out), options, workers).document()


def run_fix(plan: Plan, out: Path | None, options: FixOptions, workers: Workers) -> Fixed:
    sample_set, job = plan.sample_set, options.job(plan)
    if options.definition_only and sample_set.kind != "GrandOrgue":
        names = ", ".join(sample_set.definitions[:8])
        remedy = f"Choose one with --definition: {names}" if names else "Give one, or leave out --definition-only"
        raise UsageError("is not being read by a GrandOrgue definition", remedy, str(plan.path))
    targets = copy_targets(sample_set, plan.path, out) if out and not options.definition_only else {}
    engine = job.limits.engine
    mended = workers.map(job, find_linked_releases(plan, engine, entries_changed_before(sample_set)))
    changes = [change for one in mended for change in one.changes]
    problems, makers = (
        [problem for one in mended for problem in one.problems],
        files_edited_by_fix(sample_set, changes, engine),
    )
    if out and options.definition_only and sample_set.definition:
        out = write_definition(
            sample_set.definition, makers.get(sample_set.definition, sample_set.definition.read)(), out
        )
    elif out:
        rows = [*earlier_changes(plan.path), *(change.row() for change in changes)]
        with locked(out):
            problems += write_copy(targets, makers, out, rows, workers.progress)
    left = [notice for one in mended for notice in one.left]
    return Fixed(engine, sum(one.releases for one in mended), changes, left, list(dict.fromkeys(problems)), out)


def files_edited_by_fix(
    sample_set: SampleSet, changes: list[Change], engine: Engine, marked: EditedFiles | None = None
) -> EditedFiles:
    """How to make the new content of each file that changes. The changes go on top of `marked`."""
    makers = dict(marked or {})
    for change in changes:
        if change.to_frame != change.from_frame and not change.in_definition:
            file = change.release.file
            makers[file] = partial(_patched, (marked or {}).get(file, file.read), change)
    if sample_set.definition and (settings := _settings(sample_set, changes)):
        makers[sample_set.definition] = partial(_edited, sample_set.definition, settings, engine is Engine.GRANDORGUE)
    return makers


def _patched(read: Callable[[], bytes], change: Change) -> bytes:
    return with_marker(read(), change.from_frame, change.to_frame)


def _edited(definition: File, settings: list[Setting], notes_defaults: bool) -> bytes:
    text = read_text(definition)
    return text.encoded(with_settings(text.text, settings, notes_defaults=notes_defaults))


def _settings(sample_set: SampleSet, changes: list[Change]) -> list[Setting]:
    """A fade goes on the pipe for GrandOrgue 3.9, and on each release for current versions."""
    by_marker, settings = {change.release.marker_id: change for change in changes}, {}
    for pipe in sample_set.pipes:
        for release in pipe.releases:
            if not (pipe.entry and release.entry and (change := by_marker.get(release.marker_id))):
                continue
            if change.in_definition and change.to_frame != change.from_frame:
                settings[release.entry, CUE_POINT] = change.from_frame, change.to_frame
            if change.to_fade_ms:
                for entry in (pipe.entry, release.entry):
                    settings[entry, FADE] = change.from_fade_ms or 0, change.to_fade_ms
    return [Setting(*place, *values) for place, values in settings.items()]
