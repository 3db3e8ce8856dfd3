"""Pipes that share files. They are checked and changed together, and are small enough to send to a worker."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import xxhash

from organtool.batch.naming import name_outputs
from organtool.batch.plan import Plan
from organtool.choices import Engine
from organtool.editor.copy import EditedFiles
from organtool.jobs.fix.run import files_edited_by_fix
from organtool.jobs.mark.run import files_edited_by_mark
from organtool.loader.files import File
from organtool.loader.joints import find_joints
from organtool.loader.model import Pipe, Release, SampleSet
from organtool.page.decisions import Decision


@dataclass(frozen=True)
class Group:
    key: str  # under which its decision is kept; it changes with any of its files
    numbers: list[int]  # of its pipes in the whole set
    sample_set: SampleSet  # of these pipes alone
    source: Path
    engine: Engine

    def plan(self, decision: Decision | None = None) -> Plan:
        """With the cue points and fades that the decision would put in the definition."""
        sample_set = self.sample_set
        if decision and decision.changes:
            sample_set = replace(sample_set, pipes=[_redefined(pipe, decision) for pipe in sample_set.pipes])
        joints = find_joints(sample_set)
        name_outputs(joints)
        return Plan(self.source, sample_set, joints, joints)

    def edits(self, decision: Decision | None) -> EditedFiles:
        """The files as the copy would have them."""
        if not decision:
            return {}
        pipes = self.sample_set.pipes
        return files_edited_by_fix(
            self.sample_set, decision.changed(pipes), self.engine, files_edited_by_mark(decision.marked(pipes))
        )


def _redefined(pipe: Pipe, decision: Decision) -> Pipe:
    changes = {change.release.marker_id: change for change in decision.changed([pipe])}

    def redefined(release: Release) -> Release:
        if not (change := changes.get(release.marker_id)):
            return release
        is_moved = change.in_definition and change.to_frame != change.from_frame
        marker_frame = change.to_frame if is_moved else release.marker_frame
        return replace(release, marker_frame=marker_frame, fade_ms=change.to_fade_ms or release.fade_ms)

    fade_ms = next((change.to_fade_ms for change in changes.values() if change.to_fade_ms), pipe.fade_ms)
    return replace(pipe, releases=list(map(redefined, pipe.releases)), fade_ms=fade_ms)


def find_groups(sample_set: SampleSet, source: Path, engine: Engine) -> list[Group]:
    pipes, users = sample_set.pipes, defaultdict(list)
    for number, pipe in enumerate(pipes):
        for file in pipe.files:
            users[file].append(number)
    groups, seen = [], set()
    for first in range(len(pipes)):
        if first in seen:
            continue
        numbers = [first]
        seen.add(first)
        for number in numbers:
            linked = {other for file in pipes[number].files for other in users.pop(file, ())} - seen
            numbers += linked
            seen |= linked
        numbers.sort()
        own = SampleSet(sample_set.name, sample_set.kind, [pipes[one] for one in numbers], sample_set.definition)
        groups.append(Group(_key(own.pipes), numbers, own, source, engine))
    return groups


def _key(pipes: list[Pipe]) -> str:
    files = {file for pipe in pipes for file in pipe.files}
    stamps: set[object] = {(file.name, _stamp(file)) for file in files}
    stamps |= {(one.file.name, one.marker_frame, one.fade_ms, pipe.fade_ms) for pipe in pipes for one in pipe.releases}
    stamps |= {(one.file.name, one.loops) for pipe in pipes for one in pipe.attacks}
    return xxhash.xxh3_64_hexdigest(ascii(sorted(map(ascii, stamps))).encode())


def _stamp(file: File) -> tuple[int, int] | None:
    if file.member:
        return file.member.file_size, file.member.CRC
    with suppress(OSError):
        status = Path(file.path).stat()
        return (status.st_size, status.st_mtime_ns) if file.path else None
    return None
