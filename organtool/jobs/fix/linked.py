"""Group the releases of a set that must be mended together.

For GrandOrgue, all releases of a pipe share one fade. A release that two pipes play then links all releases of both.
For other engines, and without a definition, each release is a group by itself.
"""

from collections import defaultdict
from dataclasses import replace

from organtool.batch.plan import Plan
from organtool.choices import Engine
from organtool.editor.definition import changed_entries
from organtool.loader.files import File
from organtool.loader.model import Attack, Entry, MarkerId, Pipe, Release, SampleSet
from organtool.loader.sets.ini_text import read_text
from organtool.mender.change import LinkedReleases

_NO_LOOP_END = -1


def entries_changed_before(sample_set: SampleSet) -> set[Entry]:
    """The entries of a GrandOrgue definition at which an earlier fix left its comment."""
    if not sample_set.definition or sample_set.kind != "GrandOrgue":
        return set()
    return changed_entries(read_text(sample_set.definition).text)


def find_linked_releases(plan: Plan, engine: Engine, changed: set[Entry]) -> list[LinkedReleases]:
    """The groups that hold a release which the user has selected. `changed` is from `entries_changed_before`."""
    pipes = plan.sample_set.pipes
    shares_fades = plan.sample_set.kind == "GrandOrgue" and engine is Engine.GRANDORGUE
    leader_of = _group_leaders(pipes, shares_fades=shares_fades)
    groups: dict[MarkerId, LinkedReleases] = defaultdict(LinkedReleases)  # by their leaders

    for pipe in pipes:
        for leader in dict.fromkeys(leader_of[release.marker_id] for release in pipe.releases):
            groups[leader].pipes.append(pipe)
        for release in pipe.releases:
            if release.entry in changed:
                groups[leader_of[release.marker_id]].has_fix_comment = True

    distinct_pipes = _distinct_pipes(pipes)
    loop_ends = _defined_loop_ends(pipes)
    selected_stems = {joint.stem for joint in plan.joints}
    lead_attacks_first = sorted(plan.every_joint, key=lambda joint: joint.attack != joint.lead_attack)
    for joint in lead_attacks_first:
        if joint.release is None:
            continue
        release = joint.release
        group = groups[leader_of[release.marker_id]]
        as_each_pipe_plays_it = [replace(joint, pipe=pipe) for pipe in distinct_pipes[joint.attack, release]]
        group.joints.setdefault(release.marker_id, []).extend(as_each_pipe_plays_it)
        group.defined_loop_ends[release.file] = loop_ends.get(release.file, _NO_LOOP_END)
        if joint.stem in selected_stems:
            group.selected.add(release.marker_id)
    return [group for group in groups.values() if group.selected]


def _group_leaders(pipes: list[Pipe], *, shares_fades: bool) -> dict[MarkerId, MarkerId]:
    """For each release, the one that stands for its whole group."""
    # All releases of a group share one list of its members.
    members_of: dict[MarkerId, list[MarkerId]] = {}
    for pipe in pipes:
        marker_ids = [release.marker_id for release in pipe.releases]
        for marker_id in marker_ids:
            members_of.setdefault(marker_id, [marker_id])
        if shares_fades:
            for marker_id in marker_ids[1:]:
                _merge_groups(members_of, marker_ids[0], marker_id)
    return {marker_id: members[0] for marker_id, members in members_of.items()}


def _merge_groups(members_of: dict[MarkerId, list[MarkerId]], first: MarkerId, second: MarkerId) -> None:
    """Join the groups of two releases. The smaller goes into the larger, which keeps a large set quick."""
    larger, smaller = sorted((members_of[first], members_of[second]), key=len, reverse=True)
    if larger is smaller:
        return
    larger.extend(smaller)
    for member in smaller:
        members_of[member] = larger


def _distinct_pipes(pipes: list[Pipe]) -> dict[tuple[Attack, Release], list[Pipe]]:
    """The pipes that play each joint, without those that GrandOrgue would fade just like an earlier one."""
    distinct: dict[tuple[Attack, Release], list[Pipe]] = defaultdict(list)
    seen = set()
    for pipe in pipes:
        for release in pipe.releases:
            for attack in pipe.attacks:
                way_of_playing = (attack, release, pipe.key_number, pipe.fade_ms)
                if way_of_playing not in seen:
                    seen.add(way_of_playing)
                    distinct[attack, release].append(pipe)
    return distinct


def _defined_loop_ends(pipes: list[Pipe]) -> dict[File, int]:
    """The last loop end that the definition sets in each file, for any pipe."""
    last_ends: dict[File, int] = {}
    for pipe in pipes:
        for attack in pipe.attacks:
            for _, end in attack.loops:
                last_ends[attack.file] = max(last_ends.get(attack.file, _NO_LOOP_END), end)
    return last_ends
