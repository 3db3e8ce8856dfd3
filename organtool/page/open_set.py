"""The set that is open in the page, and all that the page can ask of it."""

import threading
from collections import Counter
from enum import StrEnum
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from organtool.batch.parallel import Workers
from organtool.batch.plan import Source
from organtool.choices import Engine
from organtool.editor.layout import absolute_path
from organtool.errors import UsageError
from organtool.jobs.fix.linked import entries_changed_before
from organtool.jobs.fix.worker import FixJob
from organtool.mender.change import Limits
from organtool.page.background import Background
from organtool.page.copying import set_location, suggested_folder, write_decided_copy
from organtool.page.decisions import Decision, State, Step
from organtool.page.groups import Group, find_groups
from organtool.page.instrument import Instrument
from organtool.page.map_checker import MapChecker, decision_fields
from organtool.page.proposals import HandEdit, Proposal, Proposer
from organtool.page.ranks import Ranks
from organtool.page.saved_choices import SavedChoices
from organtool.page.verdicts import joint_verdicts, pipe_verdicts
from organtool.page.wording import counted, decision_lines
from organtool.settings import USUAL_LEAD_IN_S

Document = dict[str, Any]  # JSON for the page; static/api.js lists the fields


class Version(StrEnum):
    """The forms in which the page can ask for a pipe."""

    NOW = "now"  # as its files are
    CHANGED = "changed"  # with the user's decision, if there is one
    PROPOSED = "proposed"  # with organtool's proposal, whatever the user has decided


class OpenSet:
    """A sample set with the user's choices for it. Requests call it from several threads.

    Pipes are named by their number in the set. A decision for one holds for its whole `Group`.
    """

    def __init__(self, source: Source, engine: Engine | None, workers: Workers, *, is_demo: bool = False) -> None:
        self._source = absolute_path(source.path)
        self.sample_set = source.open()
        self._engine = self.sample_set.engine(engine, Engine.GRANDORGUE)
        self.ranks = Ranks(self.sample_set)

        groups = find_groups(self.sample_set, self._source, self._engine)
        self._groups = {group.key: group for group in groups}
        self._group_of_pipe = {number: group for group in self._groups.values() for number in group.pipe_numbers}
        self._proposals: dict[str, Proposal] = {}  # by the key of a group

        if is_demo:
            # The demo lies in a new temporary folder each time, which can neither name its choices nor take its copy.
            self._location = Path.cwd() / "Demo organ"
            self._choices = SavedChoices("demo")
        else:
            self._location = set_location(self.sample_set, self._source)
            self._choices = SavedChoices(self._identity())
        # This keeps the choices and the news of them in step.
        self._choices_lock = threading.Lock()

        self.background = Background(workers)
        self.instrument = Instrument(self.sample_set.pipes, self.background)
        self._map_checker = MapChecker(self._groups, workers)
        self._map_checker.announce(dict(self._choices.decisions))
        self.background.repeat_when_idle(self._map_checker.check_some)

    # What the page shows.

    def overview(self) -> Document:
        """What the page needs once, to draw the set."""
        sample_set = self.sample_set
        return {
            "name": sample_set.name,
            "engine": self._engine.value,
            "engineLabel": self._engine.label,
            "hasFades": sample_set.kind == "GrandOrgue" and self._engine is Engine.GRANDORGUE,
            "hasTremulant": any(attack.tremulant for pipe in sample_set.pipes for attack in pipe.attacks),
            "notices": [str(notice) for notice in sample_set.notices],
            "map": self.ranks.map(),
        }

    def news(self, known_news: int) -> Document:
        """What changes while the page is open. The page asks for it over and over."""
        with self._choices_lock:
            task = self.background.task
            return {
                **self._map_checker.progress(known_news),
                "pipes": len(self._group_of_pipe),
                "decided": Counter(decision.state.value for decision in self._current_decisions()),
                "canUndo": bool(self._choices.undo_steps),
                "task": task.document() if task else None,
                "suggestedFolder": str(suggested_folder(self._location)),
            }

    def description(self, pipe_number: int, version: Version, is_tremulant: bool) -> Document:
        """A version of a pipe, for the page's sampler."""
        group = self._group_of_pipe[pipe_number]
        return self.instrument.description(group, self._decision(group, version), pipe_number, is_tremulant)

    def details(self, pipe_number: int, version: Version) -> Document:
        """A version of a pipe, for its panel: the verdicts on its joints, and its edits in words."""
        group = self._group_of_pipe[pipe_number]
        decision = self._decision(group, version)
        joints_by_pipe = self.background.call(joint_verdicts, group, decision)
        return {
            "joints": joints_by_pipe[group.pipe_numbers.index(pipe_number)],
            "lines": decision_lines(decision, self.sample_set.pipes[pipe_number]) if decision else [],
            "remarks": self._proposal(group).remarks if version is Version.PROPOSED else [],
            "sharedWith": len(group.pipe_numbers) - 1,
            **decision_fields(decision),
        }

    # What the user does.

    def accept(self, pipe_number: int) -> None:
        """Take the proposal in place of any earlier decision. If it changes nothing, the pipe is undecided again."""
        self.background.require_no_task()
        group = self._group_of_pipe[pipe_number]
        proposed = self._proposal(group).decision
        self._decide({group.key: proposed if proposed.has_edits else None})

    def reject(self, pipe_number: int) -> None:
        """Leave the pipe as it is, also when all proposals are accepted."""
        self.background.require_no_task()
        self._decide({self._group_of_pipe[pipe_number].key: Decision(State.REJECTED)})

    def edit_by_hand(self, pipe_number: int, shown_version: Version, edit: HandEdit) -> None:
        """Set a marker or a fade, on top of what is decided, or else of the version that the user sees."""
        self.background.require_no_task()
        group = self._group_of_pipe[pipe_number]
        base = self._decision(group, Version.CHANGED) or self._decision(group, shown_version) or Decision(State.BY_HAND)
        self._decide({group.key: self.background.call(self._proposer.edit_by_hand, group, base, edit)})

    def undo(self) -> None:
        self.background.require_no_task()
        with self._choices_lock:
            self._map_checker.announce(self._choices.undo())
            self.background.forget_finished_task()

    def start_accepting_all(self, *, only_unmarked: bool) -> None:
        """Start to accept the proposals for all undecided pipes. What the user has rejected or set by hand stays."""
        self.background.start_task("Finding proposals", partial(self._accept_all, only_unmarked=only_unmarked))

    def start_writing_copy(self, out: Path) -> None:
        decisions = self._current_decisions()
        if not any(decision.has_edits for decision in decisions):
            raise UsageError("there is no change to write", "Accept a proposal or move a marker first")
        work = partial(
            write_decided_copy, self.sample_set, decisions, source=self._source, engine=self._engine, out=out
        )
        self.background.start_task("Writing the copy", work)

    def _accept_all(self, workers: Workers, *, only_unmarked: bool) -> list[str]:
        groups = [group for key, group in self._groups.items() if key not in self._choices.decisions]
        if only_unmarked:
            groups = _groups_with_unmarked_pipes(groups, workers)

        without_proposal = [group for group in groups if group.key not in self._proposals]
        for group, proposal in zip(without_proposal, self._proposer.propose(without_proposal, workers), strict=True):
            self._proposals[group.key] = proposal

        improved = [group for group in groups if self._proposals[group.key].decision.has_edits]
        if not improved:
            return ["Nothing more is proposed."]
        self._decide({group.key: self._proposals[group.key].decision for group in improved})
        pipe_count = sum(len(group.pipe_numbers) for group in improved)
        return [f"Accepted the proposals for {counted(pipe_count, 'pipe')}."]

    def _decide(self, step: Step) -> None:
        with self._choices_lock:
            self._map_checker.announce(self._choices.make(step))
            self.background.forget_finished_task()

    # Decisions and proposals.

    def _identity(self) -> str:
        """The name under which the set's choices are saved. Any change to its spelling loses those of earlier runs."""
        definition = self.sample_set.definition
        return f"{self._source.resolve()}|{definition.name if definition else None}"

    def _current_decisions(self) -> list[Decision]:
        """The saved decisions, without those whose files have changed since."""
        return [decision for key, decision in self._choices.decisions.items() if key in self._groups]

    def _decision(self, group: Group, version: Version) -> Decision | None:
        """The decision that makes this version of a group. None is the group as it is."""
        if version is Version.PROPOSED:
            return self._proposal(group).decision
        if version is Version.CHANGED:
            return self._choices.decisions.get(group.key)
        return None

    def _proposal(self, group: Group) -> Proposal:
        if group.key not in self._proposals:
            # One worker does it all, so it is given no workers of its own.
            [proposal] = self.background.call(self._proposer.propose, [group], Workers())
            self._proposals[group.key] = proposal
        return self._proposals[group.key]

    @cached_property
    def _proposer(self) -> Proposer:
        fix_job = FixJob.of(self.sample_set, self._source, Limits(self._engine, USUAL_LEAD_IN_S))
        return Proposer(fix_job, entries_changed_before(self.sample_set))


def _groups_with_unmarked_pipes(groups: list[Group], workers: Workers) -> list[Group]:
    verdicts_by_group = workers.map(pipe_verdicts, [(group, None) for group in groups])
    return [
        group
        for group, verdicts in zip(groups, verdicts_by_group, strict=True)
        if any(verdict["isUnmarked"] for verdict in verdicts)
    ]
