"""What `mark --repair` and then `fix` would do to some pipes, and changes that the user makes by hand."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from organtool.batch.parallel import Workers
from organtool.jobs.fix.linked import find_linked_releases
from organtool.jobs.fix.worker import FixJob
from organtool.jobs.mark.worker import MarkOptions, find_tasks, mark_file, settle_pitches
from organtool.loader.model import Entry, Release
from organtool.mender.change import LinkedReleases
from organtool.page.decisions import Decision, State, changes_by_release, marks_by_file, release_key
from organtool.page.groups import Group


@dataclass(frozen=True)
class Proposal:
    """The decision that accepting would make. It has no edits where nothing would be better."""

    decision: Decision
    remarks: list[str] = field(default_factory=list)  # what is left, and why


@dataclass(frozen=True)
class HandEdit:
    """A marker or a fade that the user sets on one release. None leaves it as it is."""

    release: Release
    marker_frame: int | None = None
    fade_ms: int | None = None


@dataclass(frozen=True)
class Proposer:
    """Runs `mark` and `fix` on groups without writing anything. It can be sent to a worker."""

    fix_job: FixJob
    entries_changed_before: set[Entry]  # of the definition, by an earlier `fix`

    def propose(self, groups: list[Group], workers: Workers) -> list[Proposal]:
        """A proposal for each group."""
        marks_only = _propose_marks(groups, workers)
        return workers.map(self._add_fixes, list(zip(groups, marks_only, strict=True)))

    def edit_by_hand(self, group: Group, base: Decision, edit: HandEdit) -> Decision:
        """`base` with one release's marker or fade set. What it does to the other of the two stays."""
        marker_id = edit.release.marker_id
        linked = next(linked for linked in self._linked_releases(group) if marker_id in linked.joints)
        changes = dict(base.changes)
        marker_frame = edit.marker_frame
        fade_ms = edit.fade_ms
        if replaced := changes.pop(release_key(edit.release), None):
            marker_frame = replaced.to_frame if marker_frame is None else marker_frame
            fade_ms = replaced.to_fade_ms if fade_ms is None else fade_ms

        fix_job = self._fix_job_after_marks(group, base)
        if change := fix_job.by_hand(linked, marker_id, marker_frame=marker_frame, fade_ms=fade_ms):
            changes |= changes_by_release([change])
        return Decision(State.BY_HAND, base.marks, changes)

    def _add_fixes(self, task: tuple[Group, Proposal]) -> Proposal:
        group, marks_only = task
        fix_job = self._fix_job_after_marks(group, marks_only.decision)
        results = [fix_job(linked) for linked in self._linked_releases(group)]
        changes = changes_by_release([change for result in results for change in result.changes])
        remarks = [
            *marks_only.remarks,
            *(f"Left: {notice}." for result in results for notice in result.left),
            *(str(problem) for result in results for problem in result.problems),
        ]
        return Proposal(replace(marks_only.decision, changes=changes), list(dict.fromkeys(remarks)))

    def _fix_job_after_marks(self, group: Group, decision: Decision) -> FixJob:
        """A job that reads the files with the decision's marks in them, but without its changes."""
        return replace(self.fix_job, edits=group.edited_files(replace(decision, changes={})))

    def _linked_releases(self, group: Group) -> list[LinkedReleases]:
        return find_linked_releases(group.plan(), self.entries_changed_before)


def _propose_marks(groups: list[Group], workers: Workers) -> list[Proposal]:
    """What `mark --repair` would do to each group. All are marked in one go, as a rank settles its octaves together."""
    tasks_by_group = [find_tasks(group.plan()) for group in groups]
    all_tasks = [task for tasks in tasks_by_group for task in tasks]
    all_results = workers.map(partial(mark_file, MarkOptions(repair=True)), all_tasks)
    settle_pitches(all_results)

    proposals = []
    remaining = iter(all_results)
    for tasks in tasks_by_group:
        results = list(islice(remaining, len(tasks)))
        remarks = [str(marked.problem) for marked in results if marked.problem]
        remarks += [
            f"Left: {marked.task.file.name}: {marked.marking.reason}." for marked in results if marked.marking.reason
        ]
        proposals.append(Proposal(Decision(State.ACCEPTED, marks_by_file(results)), remarks))
    return proposals
