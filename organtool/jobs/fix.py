"""Decide which markers to move."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from organtool.batch.each import for_each_joint
from organtool.batch.outcome import Pairs, problems
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, make_plan
from organtool.correlator.build import needed_span
from organtool.correlator.survey import CLEAR_GAIN_DB, Move, best_start
from organtool.editor.copy import write_copy, write_definition
from organtool.editor.cue_points import moved_entries, with_cue_points
from organtool.editor.layout import copy_targets
from organtool.editor.patch import with_marker
from organtool.editor.record import recorded_changes
from organtool.errors import InputError, Problem, UsageError
from organtool.joint_audio import JointAudio
from organtool.loader.files import File, PathLike
from organtool.loader.model import Joint, Release, SampleSet
from organtool.loader.reader import read_tail
from organtool.loader.sets.ini import read_text
from organtool.loader.stores import is_absolute
from organtool.settings import Settings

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
    pairs: Pairs[tuple[Change, str] | None]
    earlier: list[dict[str, Any]]  # the changes that made the source


@dataclass(frozen=True)
class Fixed:
    proposal: Proposal
    written: Path | None
    problems: list[Problem]

    def document(self) -> dict[str, Any]:
        return {"changes": [change.row() for change in self.proposal.changes], "left": self.proposal.left}


def fix_set(
    source: PathLike,
    out: PathLike | None = None,
    *,
    max_move: float = 0.04,
    definition_only: bool = False,
    ranks: Sequence[str] = (),
    files: Sequence[str] = (),
    definition: str | None = None,
    use_definition: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a mended copy of a set to `out`, and return what `organtool fix --json` prints."""
    plan = make_plan(Source.of(source, ranks, files, definition, use_definition))
    with library_workers(executor, progress) as workers:
        return run_fix(
            plan, Path(source), None if out is None else Path(out), max_move, definition_only, workers
        ).document()


def run_fix(
    plan: Plan, source: Path, out: Path | None, most_s: float, definition_only: bool, workers: Workers
) -> Fixed:
    sample_set = plan.sample_set
    if definition_only and sample_set.kind != "GrandOrgue":
        raise UsageError("has no GrandOrgue definition", "Leave out --definition-only", str(source))
    targets = copy_targets(sample_set, source, out) if out and not definition_only else {}
    proposal = propose(plan, source, most_s, definition_only, workers)
    changes, failed = proposal.changes, problems(proposal.pairs)
    if out and definition_only and sample_set.definition:
        return Fixed(
            proposal, write_definition(sample_set.definition, _fixed_definition(sample_set, changes), out), failed
        )
    if out:
        makers = {one.release.file: partial(_patched, one) for one in changes if not one.in_definition}
        if sample_set.definition and any(change.in_definition for change in changes):
            makers[sample_set.definition] = partial(_fixed_definition, sample_set, changes)
        failed += write_copy(
            targets, makers, out, [*proposal.earlier, *(one.row() for one in changes)], workers.progress
        )
    return Fixed(proposal, out, failed)


def _patched(change: Change) -> bytes:
    return with_marker(change.release.file.read(), change.from_frame, change.to_frame)


def _fixed_definition(sample_set: SampleSet, changes: list[Change]) -> bytes:
    assert sample_set.definition
    by_marker = {change.release.marker_id: change for change in changes if change.in_definition}
    moves = {
        release.entry: (change.from_frame, change.to_frame)
        for pipe in sample_set.pipes
        for release in pipe.releases
        if release.entry and (change := by_marker.get(release.marker_id))
    }
    text = read_text(sample_set.definition)
    return text.encoded(with_cue_points(text.text, moves)) if moves else sample_set.definition.read()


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
    for change, obstacle in filter(None, (outcome.result for _, outcome in pairs)):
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
    tail = read_tail(
        recording, marker, audio.release.end_frame or recording.frames, *needed_span(note, settings, recording.rate)
    )
    earliest = max(marker - int(most_s * recording.rate), audio.earliest_marker_frame)
    return best_start(note, tail, settings.window_frames(note.period_frames, note.rate), earliest)


def _measure(most_s: float, definition_only: bool, audio: JointAudio) -> tuple[Change, str] | None:
    release, recording, marker = audio.release, audio.release_recording, audio.tail.marker_frame
    move = _best_move(audio, marker, most_s)
    if move.gain_db < CLEAR_GAIN_DB:
        return None
    figures = (
        round(value, 1)
        for value in (1000 * (marker - move.start_frame) / recording.rate, move.before_db, move.after_db)
    )
    in_definition = definition_only or release.marker_frame is not None
    change = Change(release, in_definition, recording.frames, marker, move.start_frame, *figures)
    cue = recording.marker_frame or 0
    if cue > marker and _best_move(audio, cue, most_s).start_frame == marker:
        return change, _MOVED_BEFORE  # by a cue point that was added to the definition
    return change, "" if in_definition else _obstacle(change)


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
