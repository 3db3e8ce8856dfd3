"""What a folder's files are, where their names alone do not settle it: the keys, and whether they are releases."""

import math
import posixpath
import re
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import Protocol

from organtool.errors import OrgantoolError
from organtool.loader.audio.formats import open_recording
from organtool.loader.files import File
from organtool.loader.names import folded, key_of, written_note

_RELEASE_ENDING = re.compile(r"(?<=.)[ _-]rel(ease)?$|(?<![a-z])rel(ease)?(?=[ _-])")
_FOOTAGE = re.compile(r"(?<![0-9/])(32|16|8|4|2|1)(?=\s*(?:'|ft|fuss|$))", re.IGNORECASE)
_TRIED_FILES = 3
_SHARED_KEYS = 0.75
_ALIKE = 0.45
_MOST_NEIGHBOURS = 12


class Listener(Protocol):
    """Measures sound for the loader, which cannot do that itself."""

    def sounding_note(self, file: File) -> float | None: ...

    def resemblance(self, attack: File, release: File) -> float:
        """From 0 to 1, or 0 unless `release` dies away from the level of that pipe."""


@dataclass(frozen=True)
class Named:
    file: File
    key: int | str  # its name, where that has no key
    label: str = ""  # what a name with a note says besides
    is_note_name: bool = False
    is_release: bool = False


def name_files(files: list[File]) -> list[Named]:
    """Numbers are the keys, unless note names contradict them: then they only count the files."""
    stems = [posixpath.basename(file.name).rpartition(".")[0] for file in files]
    bare = [_RELEASE_ENDING.sub("", folded(stem)) for stem in stems]
    numbers, notes = [key_of(f"{stem}.") for stem in bare], [written_note(stem) for stem in stems]
    is_counted = any(
        number is not None and note and (number - note[0]) % 12 for number, note in zip(numbers, notes, strict=True)
    )
    named = []
    for file, stem, name, number, note in zip(files, stems, bare, numbers, notes, strict=True):
        if note and (number is None or is_counted):
            named.append(Named(file, *note, True, name != folded(stem)))
        else:
            named.append(Named(file, name if number is None else number, is_release=name != folded(stem)))
    return named


def _spread(items: list[Named]) -> list[Named]:
    return list(
        dict.fromkeys(items[len(items) * (2 * at + 1) // (2 * _TRIED_FILES)] for at in range(_TRIED_FILES) if items)
    )


def octave_shift(attacks: list[Named], rank: str, listener: Listener | None) -> int:
    """EditedFiles call middle C anything from C3 to C5. Pipes are taken for 8', unless their name says otherwise."""
    tried = _spread([one for one in attacks if one.is_note_name])
    shifts = []
    for one in tried:
        if listener and isinstance(one.key, int) and (note := listener.sounding_note(one.file)):
            feet = _FOOTAGE.search(one.label) or _FOOTAGE.search(posixpath.basename(rank))
            shifts.append(note - one.key - (12 * math.log2(8 / int(feet[1])) if feet else 0))
    if not shifts:
        return 0
    # Stops that are drawn together repeat at the lowest of their pitches, so among several the highest decides.
    shift = median(shifts) if len({one.label for one in tried}) == 1 else max(shifts)
    return 12 * min(max(round(shift / 12), -1), 1)


def release_folders(folders: dict[str, list[Named]], listener: Listener) -> dict[str, tuple[str, bool]]:
    """Those that hold releases of a looped folder nearby; with that folder, and whether its files have a tail too."""

    @cache
    def markers(file: File) -> tuple[bool, bool] | None:
        try:
            recording = open_recording(file.name, file.mapped())
        except OrgantoolError:
            return None
        return bool(recording.loops), recording.has_release

    def is_looped(folder: str) -> bool:
        return any((found := markers(one.file)) and found[0] for one in _spread(folders[folder]))

    looped = [folder for folder in folders if is_looped(folder)] if len(folders) > 1 else []
    homes = {}
    for folder in folders.keys() - looped if looped else ():
        best = _ALIKE
        for home in sorted(
            (one for one in looped if _is_near(folder, one)),
            key=lambda one: -len(posixpath.commonprefix([one, folder])),
        )[:_MOST_NEIGHBOURS]:
            attacks = {one.key: one.file for one in folders[home] if not one.is_release}
            shared = [one for one in folders[folder] if one.key in attacks]
            if len(shared) >= _SHARED_KEYS * min(len(folders[folder]), len(attacks)) > 0:
                alike = median(listener.resemblance(attacks[one.key], one.file) for one in _spread(shared))
                if alike > best:
                    best, homes[folder] = alike, (home, (markers(attacks[shared[0].key]) or (False, False))[1])
    return homes


def _is_near(folder: str, home: str) -> bool:
    """Up to two levels inside it or beside it, or along a path that differs in one name."""
    parts, others = folder.split("/"), home.split("/") if home else []
    shared = next(
        (at for at, (one, other) in enumerate(zip(parts, others, strict=False)) if one != other),
        min(len(parts), len(others)),
    )
    is_twin = len(parts) == len(others) and parts[shared + 1 :] == others[shared + 1 :]
    return bool(folder) and (is_twin or (len(others) - shared <= 1 and 0 < len(parts) - shared <= 2))
