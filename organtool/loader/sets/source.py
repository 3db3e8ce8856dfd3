"""Open whatever a user gives as SOURCE. Content decides before the name does."""

import os
import posixpath
from pathlib import Path

from organtool.errors import InputError, UsageError
from organtool.loader.audio.formats import AUDIO_SUFFIXES, ENCRYPTED_START, encrypted, is_audio
from organtool.loader.files import File
from organtool.loader.model import Attack, Pipe, Place, Release, SampleSet
from organtool.loader.names import folded, key_of
from organtool.loader.sets.folder_content import Listener
from organtool.loader.sets.folders import is_sample, read_folders
from organtool.loader.sets.ini import Ini, read_text
from organtool.loader.stores import Folder, Package, Store

_ZIP_STARTS = (b"PK\3\4", b"PK\5\6")
_DEFINITIONS = (".organ", ".organ.gz", ".organ_hauptwerk_xml", ".customorgan_hauptwerk_xml")
_ARCHIVE_STARTS = (b"Rar!", b"7z\xbc\xaf", b"\xfd7zXZ", b"BZh", b"PK\7\x08", b"\x28\xb5\x2f\xfd", b"MSCF")
_ARCHIVES = (".rar", ".7z", ".tar", ".tgz", ".tar.gz", ".xz", ".bz2", ".zst", ".dmg", ".iso", ".z01", ".zip")
_UNPACK = "Unpack it first, and give the folder or its definition"
_PACKAGES = (".orgue", ".zip")
SOURCE_SUFFIXES = (*_DEFINITIONS, *_PACKAGES)
_HAUPTWERK_FOLDERS = "organdefinitions", "customorgandefinitions"
FIXED_MARK = "-fixed"  # ends the name of a definition that `fix` wrote beside its original


def open_source(
    source: Path,
    *,
    release: Path | None = None,
    definition: str | None = None,
    use_definition: bool = True,
    listener: Listener | None = None,
) -> SampleSet:
    """`release` is a separate release for a single sample. `definition` chooses one in a folder or a package."""
    try:
        is_folder = source.is_dir()
        if not is_folder and not source.exists():
            raise UsageError("does not exist", "Give a sample, a folder, a definition or a package", str(source))
    except OSError as error:
        raise UsageError(f"cannot be opened ({error.strerror})", "Check the path", str(source)) from None
    path = source.absolute()
    file = File(path.name, str(path))
    start = b"" if is_folder else file.start()
    is_package = start.startswith(_ZIP_STARTS) or (not is_folder and path.suffix.lower() in _PACKAGES)
    if not is_folder and not is_package and (is_audio(start) or path.suffix.lower() in AUDIO_SUFFIXES):
        return _single_sample(file, release)
    if release is not None:
        raise UsageError("a separate release goes with one attack file", "Give that file as the source", str(source))
    if is_folder:
        return _open_store(Folder(path), path.resolve().name, definition, use_definition, listener)
    if is_package:
        return _open_store(Package(path), path.stem, definition, use_definition, listener)
    if start.startswith(ENCRYPTED_START) or path.suffix.lower().endswith("_hbx"):
        raise encrypted(str(source))
    if start.startswith(_ARCHIVE_STARTS) or path.name.lower().endswith(_ARCHIVES):
        raise InputError("is an archive that organtool cannot read", _UNPACK, str(source))
    return _read_definition(file, Folder(path.parent))


def _single_sample(file: File, release: Path | None) -> SampleSet:
    folder = Path(file.path).parent
    chosen = Release(file, embedded=True)
    if release is not None and release.resolve() != Path(file.path).resolve():
        path = release.absolute()
        name = path.relative_to(folder) if path.is_relative_to(folder) else release
        chosen = Release(File(name.as_posix(), str(path)))
    return SampleSet(file.name, "sample", [Pipe(Place(folder.name, key_of(file.name)), [Attack(file)], [chosen])])


def _read_definition(file: File, store: Store) -> SampleSet:
    sample_set = _read_any_definition(file, store)
    if not sample_set.pipes:
        why = "".join(f" ({notice})" for notice in sample_set.notices[:1])
        raise InputError(
            f"has no pipe with a sample{why}", "Give the organ's own definition, or its folder of samples", file.name
        )
    return sample_set


def _read_any_definition(file: File, store: Store) -> SampleSet:
    # A folder of samples does without these readers, which are slow to load.
    from organtool.loader.sets.grandorgue import read_grandorgue  # noqa: PLC0415
    from organtool.loader.sets.hauptwerk import read_hauptwerk  # noqa: PLC0415
    from organtool.loader.sets.hauptwerk_packages import PACKAGES  # noqa: PLC0415

    try:
        start = file.start(256).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if not start.startswith(b"<") and not file.name.lower().endswith("xml"):
            return read_grandorgue(file, store)
        if isinstance(store, Package):
            above = posixpath.dirname(store.base)
            return read_hauptwerk(file, store, f"{above}/" if above else "")
        folder = Path(file.path).parent
        return read_hauptwerk(
            file, Folder(folder if Folder(folder).find(PACKAGES).path else Path(os.path.normpath(folder)).parent)
        )
    except InputError as error:
        raise error._in_file(file.name) from None


def _open_store(
    store: Store, name: str, definition: str | None, use_definition: bool, listener: Listener | None
) -> SampleSet:
    files = store.files()
    samples = [file for file in files if is_sample(file)]
    suffixes = _DEFINITIONS + ((".orgue",) if isinstance(store, Folder) else ())
    found = [file for file in files if file.name.lower().endswith(suffixes)] if use_definition else []
    listed = _listed_organs(store) if use_definition and isinstance(store, Package) else []
    found = listed or found
    chosen = _named(found, definition) if definition else listed[0] if listed else _evident(found, samples)
    choices = ", ".join(file.name for file in found[:8]) + (", ..." if len(found) > 8 else "")
    if chosen is None:
        if len(rivals := _rivals(found, samples)) > 1:
            remedy = f"Choose with --definition: {choices}. Or go by folder names, with --no-definition"
            raise UsageError(f"has {len(rivals)} definitions", remedy, name)
        if (
            not samples
            and not found
            and (archives := [file for file in files if file.name.lower().endswith(_ARCHIVES)])
        ):
            raise UsageError(f"holds no samples, but the archive {archives[0].name}", _UNPACK, name)
        if not samples:
            remedy = f"Choose with --definition: {choices}" if found else "Give a folder of WAV, WavPack, FLAC or AIFF"
            raise UsageError("holds no samples of its own", remedy, name)
        sample_set = SampleSet(
            name, "folder", read_folders(samples, name, listener), definitions=[file.name for file in found]
        )
        if found:
            sample_set.notes.append(f"Read by folder names. To use a definition, choose with --definition: {choices}")
    else:
        sample_set = _open_chosen(chosen, store)
        others = f"Choose another with --definition: {choices}" if len(found) > 1 else "--no-definition would ignore it"
        sample_set.notes.insert(0, f"Using {chosen.name}. {others}")
    return sample_set


def _open_chosen(file: File, store: Store) -> SampleSet:
    if isinstance(store, Folder):
        return open_source(Path(file.path))
    store.base = posixpath.dirname(file.name)
    return _read_definition(file, store)


def _listed_organs(package: Package) -> list[File]:
    index = package.find("organindex.ini")
    if not index.path:
        return []
    ini = Ini(read_text(index).text)
    if needed := [section.text("Title") for section in ini.numbered("dependency")]:
        package.missing += f" (it may be in {' or '.join(needed)}: unpack all the packages into one folder)"
    return [package.find(section.text("Filename")) for section in ini.numbered("organ")]


def _named(found: list[File], wanted: str) -> File:
    spelled = folded(wanted.replace("\\", "/"))
    matches = [file for file in found if folded(file.name) == spelled]
    matches = matches or [file for file in found if folded(posixpath.basename(file.name)) == spelled]
    if len(matches) != 1:
        choices = ", ".join(file.name for file in found) or "there is none"
        raise UsageError(f"no single definition is called {wanted}", f"Choose from: {choices}")
    return matches[0]


def _rivals(found: list[File], samples: list[File]) -> list[File]:
    """Without packages that lie beside loose samples, or definitions that `fix` wrote beside their originals."""
    if samples:
        found = [file for file in found if not file.name.lower().endswith(".orgue")]
    fixed = {FIXED_MARK.join(posixpath.splitext(file.name)) for file in found}
    return [file for file in found if file.name not in fixed]


def _evident(found: list[File], samples: list[File]) -> File | None:
    """The only definition, if it stands above all the samples and so can be taken to describe them."""
    found = _rivals(found, samples)
    if len(found) != 1:
        return None
    folder = posixpath.dirname(found[0].name)
    if posixpath.basename(folder).lower() in _HAUPTWERK_FOLDERS:
        folder = posixpath.dirname(folder)
    return found[0] if not folder or all(file.name.startswith(folder + "/") for file in samples) else None
