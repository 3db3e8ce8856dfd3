"""Write the copy with the user's decisions, as `mark` and `fix` write theirs."""

import os
from itertools import chain, count
from pathlib import Path

from organtool.batch.lock import locked
from organtool.batch.parallel import Workers
from organtool.choices import Engine
from organtool.editor.copy import write_copy
from organtool.editor.layout import copy_targets
from organtool.editor.record import earlier_changes
from organtool.jobs.fix.run import files_edited_by_fix
from organtool.jobs.mark.run import files_edited_by_mark, renamed
from organtool.loader.model import SampleSet
from organtool.page.decisions import Decision


def home_of(sample_set: SampleSet, source: Path) -> Path:
    """The folder or the package beside which a copy may lie."""
    if source.is_dir():
        return source
    if sample_set.kind == "sample" or source.suffix.lower() in (".orgue", ".zip"):
        return source.with_suffix("")
    return source.parent.parent if sample_set.kind == "Hauptwerk" else source.parent


def free_folder(home: Path) -> Path:
    names = chain([f"{home} mended"], (f"{home} mended {number}" for number in count(2)))
    return Path(next(name for name in names if not os.path.lexists(name)))


def write_decided_copy(
    sample_set: SampleSet, source: Path, engine: Engine, decision: Decision, out: Path, workers: Workers
) -> list[str]:
    """Returns what to tell the user."""
    marked, changes = decision.marked(sample_set.pipes), decision.changed(sample_set.pipes)
    targets = renamed(copy_targets(sample_set, source, out), marked, is_defined=sample_set.definition is not None)
    makers = files_edited_by_fix(sample_set, changes, engine, files_edited_by_mark(marked))
    rows = [*earlier_changes(source), *(change.row() for change in changes)]
    with locked(out):
        problems = write_copy(targets, makers, out, rows or None, workers.progress)
    changed = f"{len(makers):,} {'file' if len(makers) == 1 else 'files'}"
    return [f"Wrote the copy in {out}, with {changed} changed.", *(f"Not copied: {one}" for one in problems)]
