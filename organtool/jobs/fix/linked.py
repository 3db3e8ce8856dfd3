"""Group the releases of a set that must be mended together."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from organtool.batch.plan import Plan
from organtool.choices import Engine
from organtool.editor.definition import Entry, changed_entries
from organtool.loader.files import File
from organtool.loader.model import Attack, Joint, MarkerId, Pipe, Release, SampleSet
from organtool.loader.sets.ini import read_text


@dataclass
class LinkedReleases:
    """Releases that are mended together, because pipes share them or a pipe gives them one fade."""

    joints: dict[MarkerId, list[Joint]] = field(default_factory=dict)
    asked: set[MarkerId] = field(default_factory=set)
    pipes: list[Pipe] = field(default_factory=list)
    loop_ends: dict[File, int] = field(default_factory=dict)  # that the definition sets, in these files
    was_changed: bool = False  # by the comments in the definition


def entries_changed_before(sample_set: SampleSet) -> set[Entry]:
    definition = sample_set.definition
    return changed_entries(read_text(definition).text) if definition and sample_set.kind == "GrandOrgue" else set()


def find_linked_releases(plan: Plan, engine: Engine, changed: set[Entry]) -> list[LinkedReleases]:
    sample_set = plan.sample_set
    homes = _homes(sample_set, shares_fades=sample_set.kind == "GrandOrgue" and engine is Engine.GRANDORGUE)
    units: dict[MarkerId, LinkedReleases] = defaultdict(LinkedReleases)
    users: dict[tuple[Attack, Release], dict[tuple[object, ...], Pipe]] = defaultdict(dict)
    loop_ends: dict[File, int] = defaultdict(lambda: -1)
    for pipe in sample_set.pipes:
        for home in {homes[release.marker_id] for release in pipe.releases}:
            units[home].pipes.append(pipe)
        for release in pipe.releases:
            units[homes[release.marker_id]].was_changed |= release.entry in changed
            for attack in pipe.attacks:
                users[attack, release].setdefault((pipe.key_number, pipe.fade_ms), pipe)
        for attack in pipe.attacks:
            loop_ends[attack.file] = max([loop_ends[attack.file], *(end for _, end in attack.loops)])
    asked = {joint.stem for joint in plan.joints}
    for joint in sorted(plan.every_joint, key=lambda joint: joint.attack != joint.lead_attack):
        if joint.release:
            marker_id = joint.release.marker_id
            unit = units[homes[marker_id]]
            unit.joints.setdefault(marker_id, []).extend(
                replace(joint, pipe=pipe) for pipe in users[joint.attack, joint.release].values()
            )
            unit.loop_ends[joint.release.file] = loop_ends[joint.release.file]
            unit.asked |= {marker_id} if joint.stem in asked else set()
    return [unit for unit in units.values() if unit.asked]


def _homes(sample_set: SampleSet, *, shares_fades: bool) -> dict[MarkerId, MarkerId]:
    """For each marker, one that stands for all that are linked to it through pipes."""
    groups: dict[MarkerId, list[MarkerId]] = {}
    for pipe in sample_set.pipes:
        own = [groups.setdefault(release.marker_id, [release.marker_id]) for release in pipe.releases]
        for group in own[1:] if shares_fades else ():
            kept, merged = sorted((groups[own[0][0]], groups[group[0]]), key=len, reverse=True)
            if kept is not merged:
                kept += merged
                groups.update(dict.fromkeys(merged, kept))
    return {marker_id: group[0] for marker_id, group in groups.items()}
