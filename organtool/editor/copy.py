"""Write the fixed copy of a set, or of its definition alone. No file that is already there is ever changed."""

import hashlib
import posixpath
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from organtool.editor.layout import on_disk
from organtool.editor.record import add_to_record
from organtool.errors import InputError, Problem, UsageError
from organtool.loader.files import File, loose_file
from organtool.loader.sets.source import FIXED_MARK
from organtool.loader.stores import Package
from organtool.output import write_whole, writing

EditedFiles = dict[File, Callable[[], bytes]]
# How to make the new content of a file, by its path on disk and then its name if that is a package.
Edits = dict[Path, dict[str, Callable[[], bytes]]]

# What a file browser writes into any folder that it shows.
_LITTER = (".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory")


def _is_litter(name: str) -> bool:
    return name.lower() in _LITTER or name.startswith("._")


def _in_the_way(target: Path) -> UsageError:
    return UsageError("is already there, with other content", "Remove it, or choose a new folder", str(target))


def write_definition(definition: File, data: bytes, out: Path) -> Path:
    target = out / posixpath.basename(definition.name)
    if target.exists() and target.samefile(definition.path):
        target = target.with_name(f"{target.stem}{FIXED_MARK}{target.suffix}")
    if target.exists() and target.read_bytes() != data:
        raise _in_the_way(target)
    write_whole(target, data)
    # GrandOrgue finds a maker's settings by the definition's name.
    settings = Path(definition.path).with_suffix(".cmb")
    if not definition.member and settings.is_file() and not target.with_suffix(".cmb").exists():
        write_whole(target.with_suffix(".cmb"), loose_file(settings).read())
    return target


def write_copy(
    targets: dict[Path, File],
    makers: EditedFiles,
    out: Path,
    rows: list[dict[str, Any]] | None,
    progress: Callable[[int, int], None] | None,
) -> list[Problem]:
    """`makers` give the new content of files, and `rows` go in the record. Finishes a copy that was interrupted.

    Returns the files that could not be read.
    """
    edits: Edits = {}
    for file, make in makers.items():
        edits.setdefault(on_disk(file.path), {})[file.name if file.member else ""] = make
    if stray := set(edits) - {on_disk(file.path) for file in targets.values()}:
        remedy = "Give the set by its real path, or use --definition-only"
        raise UsageError("is reached through a link that a copy cannot follow", remedy, str(min(stray)))
    for target, file in targets.items():
        if target.exists() and not _is_litter(target.name) and not _is_written(target, file, edits):
            raise _in_the_way(target)

    if rows is not None:
        add_to_record(out, rows)
    unreadable = []
    for done, (target, file) in enumerate(targets.items(), 1):
        try:
            if not target.exists():
                with writing(target) as stream:
                    _write(file, edits, stream)
        except InputError as error:
            unreadable.append(Problem.of(error))
        if progress:
            progress(done, len(targets))
    return unreadable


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
                # GrandOrgue compares a member's two headers, and past 2 GiB zipfile raises this in only one of them.
                if stream.tell() + 1.05 * member.file_size > zipfile.ZIP64_LIMIT:
                    entry.extract_version = zipfile.ZIP64_VERSION
                with archive.open(entry, "w") as packed:
                    _write(File(name, file.path, member), edits, packed)
    else:
        for piece in file.pieces():
            stream.write(piece)
