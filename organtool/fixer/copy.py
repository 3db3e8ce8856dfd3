"""Write the fixed copy of a set, or of its definition alone. No file that is already there is ever changed."""

import hashlib
import posixpath
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from organtool.batch.parallel import Progress
from organtool.errors import InputError, UsageError
from organtool.fixer.cue_points import with_cue_points
from organtool.fixer.layout import on_disk
from organtool.fixer.moves import RECORD_NAME, Change, Proposal, recorded_changes
from organtool.fixer.patch import with_marker
from organtool.loader.files import File
from organtool.loader.ini import read_text
from organtool.loader.model import SampleSet
from organtool.loader.source import FIXED_MARK
from organtool.loader.stores import Package
from organtool.output import json_text, remove_partial_files, utf8, write_whole, writing

# How to make the new content of a file, by its path on disk and then its name if that is a package.
Edits = dict[Path, dict[str, Callable[[], bytes]]]


def _in_the_way(target: Path) -> UsageError:
    return UsageError("is already there, with other content", "Remove it, or choose a new folder", str(target))


def write_definition(sample_set: SampleSet, changes: list[Change], out: Path) -> Path:
    assert sample_set.definition
    target = out / posixpath.basename(sample_set.definition.name)
    if target.exists() and target.samefile(sample_set.definition.path):
        target = target.with_name(f"{target.stem}{FIXED_MARK}{target.suffix}")
    data = _fixed_definition(sample_set, changes)
    if target.exists() and target.read_bytes() != data:
        raise _in_the_way(target)
    write_whole(target, data)
    return target


def _fixed_definition(sample_set: SampleSet, changes: list[Change]) -> bytes:
    assert sample_set.definition
    by_marker = {change.release.marker_id: change for change in changes if change.in_definition}
    moves = {
        release.entry: (change.from_frame, change.to_frame)
        for pipe in sample_set.pipes
        for release in pipe.releases
        if release.entry and (change := by_marker.get(release.marker_id))
    }
    text = read_text(sample_set.definition)
    return text.encoded(with_cue_points(text.text, moves)) if moves else sample_set.definition.read()


def write_copy(
    sample_set: SampleSet, proposal: Proposal, targets: dict[Path, File], out: Path, progress: Progress | None
) -> list[InputError]:
    """Finishes a copy that was interrupted. Returns the errors of files that could not be read."""
    edits = _edits(sample_set, proposal.changes)
    if stray := set(edits) - {on_disk(file.path) for file in targets.values()}:
        remedy = "Give the set by its real path, or use --definition-only"
        raise UsageError("is reached through a link that a copy cannot follow", remedy, str(min(stray)))
    for target, file in targets.items():
        if target.exists() and not _is_written(target, file, edits):
            raise _in_the_way(target)

    rows = recorded_changes(out)
    rows += [row for row in (*proposal.earlier, *(change.row() for change in proposal.changes)) if row not in rows]
    write_whole(out / RECORD_NAME, utf8(json_text({"format_version": 1, "changes": rows}, "changes")))
    unreadable = []
    for done, (target, file) in enumerate(targets.items(), 1):
        try:
            if not target.exists():
                with writing(target) as stream:
                    _write(file, edits, stream)
        except InputError as error:
            unreadable.append(error)
        if progress:
            progress(done, len(targets))
    remove_partial_files(out)
    return unreadable


def _edits(sample_set: SampleSet, changes: list[Change]) -> Edits:
    makers = {change.release.file: partial(_patched, change) for change in changes if not change.in_definition}
    if sample_set.definition and any(change.in_definition for change in changes):
        makers[sample_set.definition] = partial(_fixed_definition, sample_set, changes)
    edits: Edits = {}
    for file, make in makers.items():
        edits.setdefault(on_disk(file.path), {})[file.name if file.member else ""] = make
    return edits


def _patched(change: Change) -> bytes:
    return with_marker(change.release.file.read(), change.from_frame, change.to_frame)


def _is_written(target: Path, file: File, edits: Edits) -> bool:
    with tempfile.SpooledTemporaryFile(1 << 26) as wanted, target.open("rb") as found:
        _write(file, edits, wanted)
        wanted.seek(0)
        return hashlib.file_digest(wanted, "sha1").digest() == hashlib.file_digest(found, "sha1").digest()


def _write(file: File, edits: Edits, stream: IO[bytes]) -> None:
    own = edits.get(on_disk(file.path), {})
    if edit := own.get(file.name if file.member else ""):
        stream.write(edit())
    elif own and not file.member:
        with zipfile.ZipFile(stream, "w") as archive:
            for name, member in Package(Path(file.path)).members.items():
                entry = zipfile.ZipInfo(name, member.date_time)
                entry.compress_type, entry.file_size = member.compress_type, member.file_size
                entry.create_system, entry.external_attr = member.create_system, member.external_attr
                with archive.open(entry, "w") as packed:
                    _write(File(name, file.path, member), edits, packed)
    else:
        for piece in file.pieces():
            stream.write(piece)
