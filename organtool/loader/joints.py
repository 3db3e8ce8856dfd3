"""Pair each attack with every release that can follow it, and narrow the pairs to those a user asks for."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase

from organtool import limits
from organtool.errors import UsageError
from organtool.loader.model import Attack, Joint, Pipe, Place, Release, SampleSet
from organtool.loader.names import folded, key_of


def find_joints(sample_set: SampleSet) -> list[Joint]:
    """A pair that several pipes share is listed once."""
    joints: dict[tuple[Attack, Release | None, str], Joint] = {}
    lead_attacks: dict[tuple[object, ...], Attack] = {}
    pairs = 0
    for pipe in sample_set.pipes:
        limits.require_within(
            len(pipe.attacks) * len(pipe.releases), limits.JOINTS_PER_PIPE, "joints in a pipe", sample_set.name
        )
        for attack, release, skip_reason in _pairs(pipe, shares_embedded=sample_set.definition is not None):
            pairs += 1
            limits.require_within(pairs, limits.JOINTS, "joints", sample_set.name)
            if (attack, release, skip_reason) not in joints:
                joints[attack, release, skip_reason] = Joint(
                    attack, release, pipe=pipe, pitch_hz=pipe.pitch_hz, skip_reason=skip_reason
                )
            joint = joints[attack, release, skip_reason]
            joint.places += [pipe.place, *pipe.aliases]
            joint.tuning_cents = max(joint.tuning_cents, pipe.tuning_cents)
            joint.notices += pipe.notices[: limits.WARNINGS_PER_JOINT - len(joint.notices)]
            if release:
                own = next((one for one in pipe.attacks if one.file == release.file), attack)
                joint.lead_attack = lead_attacks.setdefault(release.marker_id, own)
    for joint in joints.values():
        joint.places = _home_first(list(dict.fromkeys(joint.places)), joint.attack.file.name)
    return list(joints.values())


def _home_first(places: list[Place], file_name: str) -> list[Place]:
    """A borrowed sample is best known by the key and the rank that its path names."""
    key, path = key_of(file_name), folded(file_name)
    return sorted(places, key=lambda place: (place.key != key, folded(place.rank[:4]) not in path))


def _pairs(pipe: Pipe, *, shares_embedded: bool) -> Iterator[tuple[Attack, Release | None, str]]:
    """Without a definition, nothing says that the tail of one attack may follow another."""
    if not pipe.attacks:
        for release in pipe.releases:
            yield Attack(release.file, release.tremulant), None, "is a release with no attack to follow"
    for attack in pipe.attacks:
        releases = [
            release
            for release in pipe.releases
            if release.tremulant == attack.tremulant
            and (shares_embedded or not release.embedded or release.file == attack.file)
        ]
        if pipe.skip_reason or not releases:
            yield attack, None, pipe.skip_reason
        else:
            yield from ((attack, release, "") for release in releases)


def is_wanted(rank_names: list[str], file_names: list[str], ranks: Sequence[str], files: Sequence[str]) -> bool:
    """A pattern matches a whole name, or the part of it after any slash."""

    def matches(names: list[str], patterns: Sequence[str]) -> bool:
        endings = (folded(name).split("/", depth)[-1] for name in names for depth in range(name.count("/") + 1))
        spelled = [folded(pattern.replace("\\", "/")) for pattern in patterns]
        return not patterns or any(end == one or fnmatchcase(end, one) for end in endings for one in spelled)

    return matches(rank_names, ranks) and matches(file_names, files)


def select(joints: list[Joint], ranks: Sequence[str], files: Sequence[str]) -> list[Joint]:
    if not ranks and not files:
        return joints
    chosen = [
        joint
        for joint in joints
        if is_wanted([place.rank for place in joint.places], [file.name for file in joint.files], ranks, files)
    ]
    if not chosen:
        raise nothing_matches(ranks, files, (place.rank for joint in joints for place in joint.places))
    return chosen


def nothing_matches(ranks: Sequence[str], files: Sequence[str], known_ranks: Iterable[str]) -> UsageError:
    known = {folded(name): name for name in known_ranks}
    wanted = [folded(pattern) for pattern in ranks if not is_wanted(list(known), [], [pattern], ())]
    near = [name for pattern in wanted for name in known if pattern.strip("*") in name]
    near = near or [name for pattern in wanted for name in difflib.get_close_matches(pattern, known)]
    remedy = "See the ranks and files with 'organtool inspect'; * stands for any text"
    if near:
        remedy = "Try " + " or ".join(f'--rank "{known[name]}"' for name in list(dict.fromkeys(near))[:4])
    return UsageError(f"nothing matches {' and '.join([*ranks, *files])}", remedy)
