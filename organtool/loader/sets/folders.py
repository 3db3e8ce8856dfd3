"""The pipes of a set without a definition, by the names of its folders and files."""

import posixpath
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from organtool.loader.audio.formats import AUDIO_SUFFIXES
from organtool.loader.files import File
from organtool.loader.model import NO_LIMIT_MS, Attack, Pipe, Place, Release
from organtool.loader.names import folded, key_of

_PREVIEW = re.compile(r"\.preview(\.[a-z-]+)?\.wav$")
_ATTACKS = re.compile(r"a(t?)\d+|att(?:ack)?s?[ _-]?\d*")
_NUMBERED_RELEASES = re.compile(r"r(t?)(\d+)")
_PLAINLY_RELEASES = re.compile(r"rel(ease)?s?[ _-]?\d*")
_MAYBE_RELEASES = re.compile(r"(?:^|[^a-z]|trem|short|med|medium|mid|long)rel|^[sml]$")
_RELEASE_ENDING = re.compile(r"(?<=.)[ _-]rel(ease)?$")
_DEEPEST = 64


@dataclass(frozen=True)
class _Role:
    rank: str  # its folder
    is_release: bool = False
    is_tremulant: bool = False
    max_hold_ms: int | None = None
    shares_releases: bool = False  # AT0 beside R0, with no RT0


def is_sample(file: File) -> bool:
    return file.name.lower().endswith(AUDIO_SUFFIXES) and not _PREVIEW.search(file.name)


def read_folders(files: list[File], root_name: str) -> list[Pipe]:
    folders = {posixpath.dirname(file.name) for file in files}
    ranks = folders | {parent for parent, name in map(posixpath.split, folders) if _ATTACKS.fullmatch(name.lower())}
    roles = {folder: _role(folder, ranks) for folder in folders}
    with_tremulant = {role.rank for role in roles.values() if role.is_tremulant}
    by_pipe: dict[tuple[str, int | str], list[tuple[File, _Role]]] = defaultdict(list)
    for file in files:
        folder, name = posixpath.split(file.name)
        stem, role = folded(name.rpartition(".")[0]), roles[folder]
        if ending := _RELEASE_ENDING.search(stem):
            stem, role = stem[: ending.start()], replace(role, is_release=True)
        key = key_of(f"{stem}.")
        by_pipe[role.rank, stem if key is None else key].append((file, role))
    return [
        _pipe(Place(rank or root_name, key if isinstance(key, int) else None), members, rank in with_tremulant)
        for (rank, key), members in by_pipe.items()
    ]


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
        digits = re.search(r"[0-9]{1,9}", name)
        # R0 and R1 are an order, not a time.
        hold_ms = int(digits[0]) if digits and 10 <= int(digits[0]) < NO_LIMIT_MS else None
        return _Role(role.rank, True, is_tremulant, hold_ms)
    if is_in_rank and "trem" in name:
        return _Role(_role(parent, ranks).rank, is_tremulant=True)
    return _Role(folder)


def _pipe(place: Place, members: list[tuple[File, _Role]], is_tagged: bool) -> Pipe:
    pipe = Pipe(place, [], [])
    for file, role in members:
        tag = role.is_tremulant if is_tagged else None
        if not role.is_release:
            pipe.attacks.append(Attack(file, tag))
        pipe.releases.append(Release(file, tag, role.max_hold_ms, embedded=not role.is_release))
    unlimited = Counter(one.tremulant for one in pipe.releases if not one.embedded and one.max_hold_ms is None)
    pipe.releases = [
        replace(one, may_be_short=not one.embedded and unlimited[one.tremulant] > 1) for one in pipe.releases
    ]
    separate = [release for release in pipe.releases if not release.embedded]
    if any(role.shares_releases for _, role in members) and not any(release.tremulant for release in separate):
        pipe.releases += [replace(release, tremulant=True) for release in separate]
    return pipe
