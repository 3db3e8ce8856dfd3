"""Write the fixed copy of a set, or of its definition alone."""

import os
import posixpath
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from organtool.batch.parallel import Progress
from organtool.errors import UsageError
from organtool.fixer.cue_points import with_cue_points
from organtool.fixer.moves import RECORD_NAME, Change, Proposal
from organtool.fixer.patch import with_marker
from organtool.loader.files import File, loose_file
from organtool.loader.hauptwerk import PACKAGES
from organtool.loader.ini import read_text
from organtool.loader.model import SampleSet
from organtool.loader.stores import Folder, Package, is_absolute
from organtool.output import json_text, remove_partial_files, utf8, write_whole, writing

# How to make the new content of a file, by its place: its path on disk, and its name if that is a package.
Edits = dict[tuple[Path, str], Callable[[], bytes]]


def write_definition(sample_set: SampleSet, changes: list[Change], out: Path) -> Path:
    assert sample_set.definition
    target = out / posixpath.basename(sample_set.definition.name)
    if target.exists() and target.samefile(sample_set.definition.path):
        target = target.with_name(f"{target.stem}-fixed{target.suffix}")
    data = _fixed_definition(sample_set, changes)
    if target.exists() and target.read_bytes() != data:
        raise UsageError("is already there and is not replaced", "Remove it, or choose another folder", str(target))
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


def copy_targets(sample_set: SampleSet, source: Path, out: Path) -> dict[Path, Path]:
    """Each file to write, and the file it comes from. Refuses a folder where anything could be lost."""
    trees, root = _trees(sample_set, _on_disk(source))
    if any(out.resolve().is_relative_to(tree.resolve()) for tree in trees):
        raise UsageError("lies inside the set, which is never written to", "Choose a folder outside it", str(out))
    paths = [path for tree in trees for path in _files_under(tree) if path != root / RECORD_NAME]
    targets = {out / path.relative_to(root): path for path in paths}
    is_earlier_copy = (out / RECORD_NAME).is_file()
    for target, path in targets.items():
        if target.exists() and (not is_earlier_copy or target.samefile(path)):
            raise UsageError("is already there and is not replaced", "Choose a new or empty folder", str(target))
    return targets


def _on_disk(path: str | Path) -> Path:
    return Path(os.path.normpath(Path(path).absolute()))


def _files_under(tree: Path) -> list[Path]:
    return [Path(file.path) for file in Folder(tree).files(with_hidden=True) if Path(file.path).is_file()] or (
        [tree] if tree.is_file() else []
    )


def _trees(sample_set: SampleSet, source: Path) -> tuple[list[Path], Path]:
    """The files and folders that make up the set, and the folder that holds them all."""
    files = {file for pipe in sample_set.pipes for file in pipe.files if file.path}
    is_whole = source.is_file() and sample_set.kind == "GrandOrgue" and not any(file.member for file in files)
    trees = [source.parent if is_whole else source]
    for path in sorted(
        {_on_disk(file.path) for file in files if not (sample_set.definition and is_absolute(file.name))}
    ):
        if not any(path.is_relative_to(tree) for tree in trees):
            package = next((folder for folder in path.parents if folder.parent.name.lower() == PACKAGES.lower()), None)
            trees.append(package or (path.parent if sample_set.definition else path))
    return trees, Path(os.path.commonpath([tree if tree.is_dir() else tree.parent for tree in trees]))


def write_copy(
    sample_set: SampleSet, proposal: Proposal, targets: dict[Path, Path], out: Path, progress: Progress | None
) -> None:
    edits: Edits = {
        _place(one.release.file): partial(_patched, one) for one in proposal.changes if not one.in_definition
    }
    if sample_set.definition and any(change.in_definition for change in proposal.changes):
        edits[_place(sample_set.definition)] = partial(_fixed_definition, sample_set, proposal.changes)
    packages = {path for path, member in edits if member}
    # First, so that a copy that was interrupted is known as ours and can be finished.
    record = {"format_version": 1, "changes": proposal.earlier + [change.row() for change in proposal.changes]}
    write_whole(out / RECORD_NAME, utf8(json_text(record, "changes")))
    for done, (target, path) in enumerate(targets.items(), 1):
        with writing(target) as stream:
            if path in packages:
                _repack(path, edits, stream)
            else:
                _copy(loose_file(path), edits, stream)
        if progress:
            progress(done, len(targets))
    remove_partial_files(out)


def _place(file: File) -> tuple[Path, str]:
    return _on_disk(file.path), file.name if file.member else ""


def _patched(change: Change) -> bytes:
    return with_marker(change.release.file.read(), change.from_frame, change.to_frame)


def _copy(file: File, edits: Edits, stream: IO[bytes]) -> None:
    if edit := edits.get(_place(file)):
        stream.write(edit())
    else:
        for piece in file.pieces():
            stream.write(piece)


def _repack(path: Path, edits: Edits, stream: IO[bytes]) -> None:
    with zipfile.ZipFile(stream, "w") as archive:
        for name, member in Package(path).members.items():
            entry = zipfile.ZipInfo(name, member.date_time)
            entry.compress_type, entry.file_size = member.compress_type, member.file_size
            entry.create_system, entry.external_attr = member.create_system, member.external_attr
            with archive.open(entry, "w") as packed:
                _copy(File(name, str(path), member), edits, packed)
