"""The pipes of a set without a definition, by its folders and files."""

import posixpath
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from organtool.loader.audio.formats import AUDIO_SUFFIXES
from organtool.loader.files import File
from organtool.loader.model import NO_LIMIT_MS, Attack, Pipe, Place, Release
from organtool.loader.sets.folder_content import Listener, Named, name_files, octave_shift, release_folders

# Our own previews, and the curves by which Hauptwerk moves a pipe's pitch and level.
_NO_SAMPLE = re.compile(r"\.preview(\.[a-z-]+)?\.wav$|(?i:trem[^/]*waveform[^/]*)$")
_ATTACKS = re.compile(r"a(t?)\d+|att(?:ack)?s?[ _-]?\d*")
_NUMBERED_RELEASES = re.compile(r"r(t?)(\d+)")
_PLAINLY_RELEASES = re.compile(r"rel(ease)?s?[ _-]?\d*")
_MAYBE_RELEASES = re.compile(r"(?:^|[^a-z]|trem|short|med|medium|mid|long)rel|^[sml]$")
_DEEPEST = 64


@dataclass(frozen=True)
class _Role:
    rank: str  # its folder
    is_release: bool = False
    is_tremulant: bool = False
    max_hold_ms: int | None = None
    shares_releases: bool = False  # AT0 beside R0, with no RT0
    may_be_short: bool = False


def is_sample(file: File) -> bool:
    return file.name.lower().endswith(AUDIO_SUFFIXES) and not _NO_SAMPLE.search(file.name)


def read_folders(files: list[File], root_name: str, listener: Listener | None = None) -> list[Pipe]:
    """Without a listener, only the names count."""
    by_folder = defaultdict(list)
    for file in files:
        by_folder[posixpath.dirname(file.name)].append(file)
    named = {folder: name_files(members) for folder, members in by_folder.items()}
    ranks = {*named, *(parent for parent, name in map(posixpath.split, named) if _ATTACKS.fullmatch(name.lower()))}
    roles = {folder: _role(folder, ranks) for folder in named}
    if listener:
        unknown = {folder: named[folder] for folder, role in roles.items() if not role.is_release}
        for folder, (home, has_own_release) in release_folders(unknown, listener).items():
            is_tremulant = roles[home].is_tremulant or roles[folder].is_tremulant
            own_name = "/".join(part for part in folder.split("/") if part not in home.split("/"))
            roles[folder] = _Role(
                roles[home].rank, True, is_tremulant, _hold_ms(own_name), may_be_short=has_own_release
            )

    by_rank: dict[str, list[tuple[Named, _Role]]] = defaultdict(list)
    for folder, members in named.items():
        role = roles[folder]
        by_rank[role.rank] += [(one, replace(role, is_release=True) if one.is_release else role) for one in members]
    return [pipe for rank, members in by_rank.items() for pipe in _rank_pipes(rank, root_name, members, listener)]


def _rank_pipes(rank: str, root_name: str, members: list[tuple[Named, _Role]], listener: Listener | None) -> list[Pipe]:
    """A folder with several stops, as in Flute_C3 and Oboe_C3, gives a rank for each."""
    attacks, is_tagged = (
        [one for one, role in members if not role.is_release],
        any(role.is_tremulant for _, role in members),
    )
    is_shared = len({(one.key, one.label) for one in attacks}) > len({one.key for one in attacks})
    shift = octave_shift(attacks, rank or root_name, listener)
    by_pipe: dict[tuple[str, int | str], list[tuple[File, _Role]]] = defaultdict(list)
    for one, role in members:
        name = posixpath.join(rank, one.label) if is_shared and one.label else rank or root_name
        by_pipe[name, one.key + shift if isinstance(one.key, int) and one.is_note_name else one.key].append(
            (one.file, role)
        )
    return [
        _pipe(Place(name, key if isinstance(key, int) and 0 <= key < 128 else None), files, is_tagged)
        for (name, key), files in by_pipe.items()
    ]


def _hold_ms(folder_name: str) -> int | None:
    """R0 and R1 are an order, not a time."""
    digits = re.search(r"[0-9]{1,9}", folder_name)
    return int(digits[0]) if digits and 10 <= int(digits[0]) < NO_LIMIT_MS else None


def _role(folder: str, ranks: set[str]) -> _Role:
    """A name like 'R1' or 'L' means releases only inside a folder that has attacks."""
    parent, name = posixpath.split(folder)
    name, is_in_rank = name.lower(), parent in ranks
    if not name or folder.count("/") > _DEEPEST:
        return _Role(folder)
    if attacks := _ATTACKS.fullmatch(name):
        role = _role(parent, ranks)
        return replace(role, is_tremulant=role.is_tremulant or bool(attacks[1]), shares_releases=bool(attacks[1]))
    numbered = _NUMBERED_RELEASES.fullmatch(name)
    above, parent_name = posixpath.split(parent)
    is_in_releases = above in ranks and _PLAINLY_RELEASES.fullmatch(parent_name.lower())  # as in Release/short
    is_likely = is_in_rank and (numbered or _MAYBE_RELEASES.search(name))
    if _PLAINLY_RELEASES.fullmatch(name) or is_in_releases or is_likely:
        role = _role(parent, ranks)
        is_tremulant = role.is_tremulant or "trem" in name or bool(numbered and numbered[1])
        return _Role(role.rank, True, is_tremulant, _hold_ms(name))
    if is_in_rank and "trem" in name:
        return _Role(_role(parent, ranks).rank, is_tremulant=True)
    return _Role(folder)


def _pipe(place: Place, members: list[tuple[File, _Role]], is_tagged: bool) -> Pipe:
    pipe = Pipe(place, [], [])
    unlimited = Counter(role.is_tremulant for _, role in members if role.is_release and role.max_hold_ms is None)
    for file, role in members:
        tag = role.is_tremulant if is_tagged else None
        if not role.is_release:
            pipe.attacks.append(Attack(file, tag))
        may_be_short = role.is_release and (role.may_be_short or unlimited[role.is_tremulant] > 1)
        pipe.releases.append(
            Release(file, tag, role.max_hold_ms, embedded=not role.is_release, may_be_short=may_be_short)
        )
    separate = [release for release in pipe.releases if not release.embedded]
    if any(role.shares_releases for _, role in members) and not any(release.tremulant for release in separate):
        pipe.releases += [replace(release, tremulant=True) for release in separate]
    return pipe
