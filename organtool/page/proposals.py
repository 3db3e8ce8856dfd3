"""What `mark --repair` and then `fix` would do to some pipes, and changes that the user makes by hand."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

from organtool.batch.parallel import Workers
from organtool.editor.definition import Entry
from organtool.jobs.fix.linked import find_linked_releases
from organtool.jobs.fix.worker import FixJob
from organtool.jobs.mark.worker import MarkOptions, find_tasks, mark_file, settle_pitches
from organtool.loader.model import Pipe, Release
from organtool.loader.names import key_name
from organtool.mender.change import Change
from organtool.page.decisions import ACCEPTED, OWN, Decision, release_key
from organtool.page.groups import Group

_MEASURES = "the pluck", "the click", "the difference from the recording"


@dataclass(frozen=True)
class Proposal:
    decision: Decision
    remarks: list[str] = field(default_factory=list)  # what is left, and why


@dataclass(frozen=True)
class Proposer:
    job: FixJob
    changed: set[Entry]  # by an earlier fix

    def propose(self, groups: list[Group], workers: Workers) -> list[Proposal]:
        tasks = [find_tasks(group.plan()) for group in groups]
        files = workers.map(partial(mark_file, MarkOptions(repair=True)), [task for row in tasks for task in row])
        settle_pitches(files)
        each, marked = iter(files), []
        for group, row in zip(groups, tasks, strict=True):
            own = list(islice(each, len(row)))
            remarks = [str(one.problem) for one in own if one.problem]
            marked.append((group, Proposal(Decision(ACCEPTED, Decision.marks_of(own)), remarks)))
        return workers.map(self._with_fixes, marked)

    def _with_fixes(self, task: tuple[Group, Proposal]) -> Proposal:
        group, marked = task
        job = replace(self.job, edits=group.edits(marked.decision))
        mended = [job(unit) for unit in find_linked_releases(group.plan(), group.engine, self.changed)]
        changes = Decision.changes_of([change for one in mended for change in one.changes])
        remarks = [f"Left: {notice}." for one in mended for notice in one.left]
        remarks += [str(problem) for one in mended for problem in one.problems]
        return Proposal(replace(marked.decision, changes=changes), list(dict.fromkeys(marked.remarks + remarks)))

    def by_hand(
        self, group: Group, base: Decision, release: Release, frame: int | None, fade_ms: int | None
    ) -> Decision:
        """`base` with this release's marker or fade set. The fade goes to all releases that must share it."""
        pipes, units = group.sample_set.pipes, find_linked_releases(group.plan(), group.engine, self.changed)
        unit = next(one for one in units if release.marker_id in one.joints)
        earlier = [change for change in base.changed(pipes) if change.release.marker_id in unit.joints]
        frames = {change.release.marker_id: change.to_frame for change in earlier}
        frames |= {} if frame is None else {release.marker_id: frame}
        if fade_ms is None:
            fade_ms = next((change.to_fade_ms for change in earlier if change.to_fade_ms), None)
        job = replace(self.job, edits=group.edits(Decision(OWN, base.marks)))
        replaced = {release_key(change.release) for change in earlier}
        kept = {key: row for key, row in base.changes.items() if key not in replaced}
        return Decision(OWN, base.marks, kept | Decision.changes_of(job.by_hand(unit, frames, fade_ms)))


def in_words(decision: Decision, pipe: Pipe) -> list[str]:
    """What it does to this pipe's files."""
    lines = [_marks_line(decision.marks[one.task.file.name]) for one in decision.marked([pipe])]
    for change in decision.changed([pipe]):
        steps = []
        if change.to_frame != change.from_frame:
            steps.append(f"release marker {abs(change.moved_ms):g} ms {'earlier' if change.moved_ms > 0 else 'later'}")
        if change.to_fade_ms:
            steps.append(f"fade of {change.to_fade_ms} ms in place of {change.from_fade_ms} ms")
        lines.append(f"{change.release.file.name}: {', and a '.join(steps)}. {_effect(change)}")
    return lines


def _effect(change: Change) -> str:
    """Only of what changes clearly."""
    words = [
        f"{name} {'falls' if after < before else 'rises'} by {100 * abs(after / before - 1):.0f} %"
        for name, before, after in zip(_MEASURES, change.before, change.after, strict=True)
        if before and abs(after - before) > max(0.1 * before, 0.2)
    ]
    return f"{', and '.join(words).capitalize()}." if words else "That makes little difference."


def _marks_line(row: dict[str, Any]) -> str:
    loops, note = len(row["loops"] or ()), row["pitch_note"]
    steps: list[Any] = [
        loops and f"{loops} {'loop' if loops == 1 else 'loops'}",
        row["marker_frame"] is not None and "a new release marker",
        row["marker_removed"] and "no release marker",
        note and f"the pitch {key_name(round(note))} {100 * (note - round(note)):+.0f} cents",
    ]
    doubts = f" Listen to it: {'; '.join(row['doubts'])}." if row["doubts"] else ""
    return f"{row['path']}: gets {', '.join(filter(None, steps))}.{doubts}"
