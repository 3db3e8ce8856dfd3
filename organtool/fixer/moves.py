"""Decide which markers to move."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from organtool.batch.each import for_each_joint
from organtool.batch.outcome import ALIGNED, Outcome
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan
from organtool.correlator.survey import CLEAR_GAIN_DB, Move, best_start
from organtool.errors import InputError
from organtool.fixer.cue_points import moved_entries
from organtool.fixer.patch import with_marker
from organtool.loader.files import File
from organtool.loader.ini import read_text
from organtool.loader.joint_audio import JointAudio, read_tail
from organtool.loader.model import Joint, Release, SampleSet
from organtool.loader.stores import is_absolute
from organtool.settings import Settings

RECORD_NAME = "organtool-fix.json"
_MOVED_BEFORE = "already moved once; to go further, fix the original with a larger --max-move"


@dataclass(frozen=True)
class Change:
    release: Release
    in_definition: bool
    frames: int  # of the file; with the new marker, this recognises it later
    from_frame: int
    to_frame: int
    moved_ms: float
    before_db: float
    after_db: float

    def row(self) -> dict[str, Any]:
        return {
            "path": self.release.file.name,
            **{name: value for name, value in vars(self).items() if name != "release"},
        }


@dataclass(frozen=True)
class Proposal:
    changes: list[Change]
    left: list[str]  # late markers that cannot be moved, and why
    pairs: list[tuple[Joint, Outcome]]
    earlier: list[dict[str, Any]]  # the changes that made the source


def propose(plan: Plan, source: Path, most_s: float, definition_only: bool, workers: Workers) -> Proposal:
    """A marker that was moved once stays: a second search would start from it, and go past the limit."""
    earlier = next(filter(None, map(recorded_changes, (source.resolve(), *source.resolve().parents))), [])
    moved_in_files = {(row["frames"], row["to_frame"]) for row in earlier}
    definition = plan.sample_set.definition if plan.sample_set.kind == "GrandOrgue" else None
    moved_in_definition = moved_entries(read_text(definition).text) if definition else set()
    by_marker: dict[tuple[File, int | None], Joint] = {}
    for joint in plan.joints:
        if joint.release:
            by_marker.setdefault(joint.release.marker_id, replace(joint, attack=joint.lead_attack or joint.attack))

    work = partial(_measure, most_s, definition_only)
    pairs = for_each_joint(replace(plan, joints=list(by_marker.values())), Settings(), work, workers)
    loop_ends = _defined_loop_ends(plan.sample_set)
    changes, left = [], []
    for _, outcome in pairs:
        change = outcome.facts.get("change") if outcome.status == ALIGNED else None
        if not change:
            continue
        obstacle = outcome.facts["obstacle"]
        if change.to_frame <= loop_ends[change.release.file]:
            obstacle = "the better frame lies in a loop of another pipe"
        if (change.frames, change.from_frame) in moved_in_files or change.release.entry in moved_in_definition:
            obstacle = _MOVED_BEFORE
        if obstacle:
            left.append(f"{change.release.file.name}: {obstacle}")
        else:
            changes.append(change)
    return Proposal(changes, left, pairs, earlier)


def _best_move(audio: JointAudio, marker: int, most_s: float) -> Move:
    note, recording, settings = audio.note, audio.release_recording, Settings(lead_in_s=most_s)
    tail = read_tail(note, recording, settings, marker, audio.release.end_frame or recording.frames)
    earliest = max(marker - int(most_s * recording.rate), audio.earliest_marker_frame)
    return best_start(note, tail, settings.window_frames(note.period_frames, note.rate), earliest)


def _measure(most_s: float, definition_only: bool, audio: JointAudio) -> dict[str, Any]:
    release, recording, marker = audio.release, audio.release_recording, audio.tail.marker_frame
    move = _best_move(audio, marker, most_s)
    if move.gain_db < CLEAR_GAIN_DB:
        return {}
    figures = (
        round(value, 1)
        for value in (1000 * (marker - move.start_frame) / recording.rate, move.before_db, move.after_db)
    )
    in_definition = definition_only or release.marker_frame is not None
    change = Change(release, in_definition, recording.frames, marker, move.start_frame, *figures)
    cue = recording.marker_frame or 0
    if cue > marker and _best_move(audio, cue, most_s).start_frame == marker:
        return {"change": change, "obstacle": _MOVED_BEFORE}  # by a cue point that was added to the definition
    return {"change": change, "obstacle": "" if in_definition else _obstacle(change)}


def _obstacle(change: Change) -> str:
    file = change.release.file
    if is_absolute(file.name) and change.release.entry:
        return "the definition names it by an absolute path, so a copy would not be played; use --definition-only"
    try:
        with_marker(file.read(), change.from_frame, change.to_frame)
    except InputError as error:
        return error.cause
    return ""


def _defined_loop_ends(sample_set: SampleSet) -> dict[File, int]:
    ends: dict[File, int] = defaultdict(lambda: -1)
    for attack in (attack for pipe in sample_set.pipes for attack in pipe.attacks if attack.loops):
        ends[attack.file] = max(ends[attack.file], *(end for _, end in attack.loops))
    return ends


def recorded_changes(folder: Path) -> list[dict[str, Any]]:
    try:
        rows = json.loads((folder / RECORD_NAME).read_bytes())["changes"]
        return [row for row in rows if type(row["frames"]) is type(row["to_frame"]) is int]
    except (OSError, ValueError, TypeError, KeyError):
        return []
