"""Write the copy with the user's decisions, as `mark` and `fix` write theirs."""

import os
from pathlib import Path

from organtool.batch.lock import locked
from organtool.batch.parallel import Workers
from organtool.choices import Engine
from organtool.editor.copy import write_copy
from organtool.editor.layout import copy_targets
from organtool.editor.record import earlier_changes
from organtool.jobs.fix.run import files_edited_by_fix
from organtool.jobs.mark.run import files_edited_by_mark, with_wav_names
from organtool.loader.model import SampleSet
from organtool.page.decisions import Decision
from organtool.page.wording import counted


def set_location(sample_set: SampleSet, source: Path) -> Path:
    """The set's own folder, or its one file without the ending. The copy is offered a place beside it."""
    if source.is_dir():
        return source
    if sample_set.kind == "sample" or source.suffix.lower() in (".orgue", ".zip"):
        return source.with_suffix("")
    if sample_set.kind == "Hauptwerk":
        return source.parent.parent  # Its definitions lie in a folder of their own.
    return source.parent


def suggested_folder(location: Path) -> Path:
    """The first of "NAME mended", "NAME mended 2" and so on that is not taken."""
    name = f"{location} mended"
    number = 1
    while os.path.lexists(name):
        number += 1
        name = f"{location} mended {number}"
    return Path(name)


def write_decided_copy(
    sample_set: SampleSet, decisions: list[Decision], workers: Workers, *, source: Path, engine: Engine, out: Path
) -> list[str]:
    """Write a copy of the set with all these decisions in it. Returns the lines to show the user."""
    combined = Decision.combined(decisions)
    marked = combined.marked_files(sample_set.pipes)
    changes = combined.changed_releases(sample_set.pipes)

    targets = with_wav_names(
        copy_targets(sample_set, source, out), marked, is_defined=sample_set.definition is not None
    )
    edited_files = files_edited_by_fix(sample_set, changes, engine, files_edited_by_mark(marked))
    record_rows = [*earlier_changes(source), *(change.row() for change in changes)]
    with locked(out):
        problems = write_copy(targets, edited_files, out, record_rows or None, workers.progress)

    summary = f"Wrote the copy in {out}, with {counted(len(edited_files), 'file')} changed."
    return [summary, *(f"Not copied: {problem}" for problem in problems)]
