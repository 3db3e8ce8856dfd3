"""Find the files that make up a set, and their places in a copy."""

import os
from pathlib import Path

from organtool.editor.record import RECORD_NAME
from organtool.errors import UsageError
from organtool.loader.files import File, loose_file
from organtool.loader.model import SampleSet
from organtool.loader.sets.hauptwerk_packages import PACKAGES
from organtool.loader.stores import Folder, is_absolute
from organtool.output import LOCK_NAME


def on_disk(path: str | Path) -> Path:
    """Without `..`, but with links as they are, since the copy follows the layout that the engine sees."""
    return Path(os.path.normpath(Path(path).absolute()))


def copy_targets(sample_set: SampleSet, source: Path, out: Path) -> dict[Path, File]:
    """Each file to write, and the file that it comes from."""
    if out.is_file():
        raise UsageError("is a file", "Give a folder for the copy", str(out))
    trees = _trees(sample_set, on_disk(source))
    if any(out.resolve().is_relative_to(tree.resolve()) for tree in trees):
        raise UsageError("lies inside the set, which is never written to", "Choose a folder outside it", str(out))
    root = Path(os.path.commonpath([tree if tree.is_dir() else tree.parent for tree in trees]))
    targets: dict[Path, File] = {}
    for tree in trees:
        if tree.is_dir():
            found = (
                file for file in Folder(tree).files(with_hidden=True) if not file.path or Path(file.path).is_file()
            )
            targets |= {out / tree.relative_to(root) / file.name: file for file in found}
        else:
            targets[out / tree.relative_to(root)] = loose_file(tree)
    targets.pop(out / RECORD_NAME, None)
    targets.pop(out / LOCK_NAME, None)
    for target, file in targets.items():
        if file.path and target.exists() and target.samefile(file.path):
            raise UsageError("is the set's own file, which is never written to", "Choose another folder", str(target))
    return targets


def _trees(sample_set: SampleSet, source: Path) -> list[Path]:
    files = {*(file for pipe in sample_set.pipes for file in pipe.files), *sample_set.other_files}
    is_whole = source.is_file() and sample_set.kind == "GrandOrgue" and not any(file.member for file in files)
    trees = {source.parent if is_whole else source}
    for path in sorted({on_disk(file.path) for file in files if file.path and not is_absolute(file.name)}):
        if path.exists() and trees.isdisjoint((path, *path.parents)):
            packages = (one for one in (path, *path.parents) if one.parent.name.lower() == PACKAGES.lower())
            trees.add(next(packages, path))
    return sorted(trees)
