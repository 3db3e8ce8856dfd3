"""The set that is open in the page: its map, its pipes and the user's decisions."""

import threading
import time
from collections import Counter
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from organtool.batch.parallel import Workers, usable_cores
from organtool.batch.plan import Source
from organtool.choices import Engine
from organtool.editor.layout import on_disk
from organtool.errors import UsageError, explained
from organtool.jobs.fix.linked import entries_changed_before
from organtool.jobs.fix.worker import FixJob
from organtool.loader.files import File
from organtool.loader.reader import Reader
from organtool.mender.change import Limits
from organtool.page.background import Background
from organtool.page.copying import free_folder, home_of, write_decided_copy
from organtool.page.decisions import ACCEPTED, OWN, REJECTED, Decision, Decisions, Step
from organtool.page.groups import find_groups
from organtool.page.instrument import describe, sound_bytes, with_sound_ids
from organtool.page.proposals import Proposal, Proposer, in_words
from organtool.page.ranks import Ranks
from organtool.page.verdicts import Verdict, brief, brief_verdicts, verdicts
from organtool.settings import USUAL_LEAD_IN_S

Document = dict[str, Any]
NOW, CHANGED, PROPOSED = "now", "changed", "proposed"
_KEPT_DESCRIPTIONS, _KEPT_SOUNDS = 500, 32
_CLOSER_KEY_OFFS = 64


class Bench:
    def __init__(self, source: Source, engine: Engine | None, workers: Workers, *, is_demo: bool = False) -> None:
        self.source, self.sample_set = on_disk(source.path), source.open()
        self.engine = self.sample_set.engine(engine, Engine.GRANDORGUE)
        self._home = Path.cwd() / "Demo organ" if is_demo else home_of(self.sample_set, self.source)
        self.ranks = Ranks(self.sample_set)
        self.groups = {group.key: group for group in find_groups(self.sample_set, self.source, self.engine)}
        self.group_of = {number: group for group in self.groups.values() for number in group.numbers}
        self.files = list(dict.fromkeys(file for pipe in self.sample_set.pipes for file in pipe.files))
        self._ids = {file: number for number, file in enumerate(self.files)}
        definition = self.sample_set.definition
        self.decisions = Decisions("demo" if is_demo else f"{self.source.resolve()}|{definition and definition.name}")
        self._proposals: dict[str, Proposal] = {}
        self._descriptions: dict[object, Document] = {}
        self._sounds: dict[File, bytes] = {}
        self._news: list[tuple[int, Verdict]] = []  # for the map, by pipe; the page asks for those that it lacks
        self._unchecked = dict.fromkeys(self.groups)
        self._lock = threading.RLock()
        self.problem = ""  # that has ended the checking
        self._announce(self.decisions.made)
        self.background = Background(workers)
        self.background.repeat(self._check_some)

    @cached_property
    def _proposer(self) -> Proposer:
        job = FixJob.of(self.sample_set, self.source, Limits(self.engine, USUAL_LEAD_IN_S))
        return Proposer(job, entries_changed_before(self.sample_set))

    def overview(self) -> Document:
        sample_set = self.sample_set
        return {
            "name": sample_set.name,
            "engine": self.engine.value,
            "engineLabel": self.engine.label,
            "hasFades": sample_set.kind == "GrandOrgue" and self.engine is Engine.GRANDORGUE,
            "hasTremulant": any(one.tremulant for pipe in sample_set.pipes for one in pipe.attacks),
            "notices": list(map(str, sample_set.notices)),
            "map": self.ranks.map(),
        }

    def news(self, known: int) -> Document:
        with self._lock:
            made = self._current_decisions()
            return {
                "news": self._news[known:],
                "unchecked": sum(len(self.groups[key].numbers) for key in self._unchecked),
                "pipes": len(self.group_of),
                "decided": Counter(one.state for one in made),
                "canUndo": bool(self.decisions.undo_steps),
                "task": self.background.task and dict(self.background.task),
                "problem": self.problem,
                "copy": str(free_folder(self._home)),
            }

    def _current_decisions(self) -> list[Decision]:
        return [one for key, one in self.decisions.made.items() if one and key in self.groups]

    def _check_some(self) -> None:
        with self._lock:
            keys = [] if self.problem else list(islice(self._unchecked, 3 * usable_cores()))
            tasks = [(self.groups[key], self.decisions.made.get(key)) for key in keys]
        if not tasks:
            time.sleep(0.05)
        try:
            found = self.background.workers.map(brief_verdicts, tasks)
        except Exception as error:
            self.problem = explained(error)
            return
        with self._lock:
            for (group, decision), row in zip(tasks, found, strict=True):
                if self.decisions.made.get(group.key) == decision:
                    del self._unchecked[group.key]
                    self._news += [(at, one | _badge(decision)) for at, one in zip(group.numbers, row, strict=True)]

    def _announce(self, step: Step) -> None:
        """These groups are checked next."""
        own = {key: decision for key, decision in step.items() if key in self.groups}
        self._news += [(at, _badge(decision)) for key, decision in own.items() for at in self.groups[key].numbers]
        self._unchecked = dict.fromkeys(own) | self._unchecked

    def _decision(self, number: int, version: str) -> Decision | None:
        if version == PROPOSED:
            return self._proposal(number).decision
        return self.decisions.made.get(self.group_of[number].key) if version == CHANGED else None

    def _proposal(self, number: int) -> Proposal:
        group = self.group_of[number]
        if group.key not in self._proposals:
            [self._proposals[group.key]] = self.background.call(self._proposer.propose, [group], Workers())
        return self._proposals[group.key]

    def description(self, number: int, version: str, is_tremulant: bool) -> Document:
        group, decision, pipe = self.group_of[number], self._decision(number, version), self.sample_set.pipes[number]
        # Many sets retune one sample for several keys.
        known: tuple[object, ...] = *pipe.attacks, *pipe.releases, pipe.key_number, pipe.fade_ms, pipe.skip_reason
        known += (pipe.has_independent_release, *((one.least_velocity, one.most_gap_ms) for one in pipe.attacks))
        known += is_tremulant, decision and decision.stamp
        if not (found := self._descriptions.get(known)):
            described, sounds = self.background.call(describe, group, decision, number, is_tremulant)
            found = with_sound_ids(described, self._ids)
            with self._lock:
                self._descriptions = dict([*self._descriptions.items(), (known, found)][-_KEPT_DESCRIPTIONS:])
                self._sounds = dict([*self._sounds.items(), *sounds.items()][-_KEPT_SOUNDS:])
        return found | {"gain": pipe.gain, "cents": pipe.cents}

    def sound(self, number: int) -> bytes:
        with self.background.urgent():
            file = self.files[number]
            return self._sounds.get(file) or sound_bytes(Reader().recording(file).read())

    def details(self, number: int, version: str) -> Document:
        group, decision = self.group_of[number], self._decision(number, version)
        rows = self.background.call(verdicts, group, decision, _CLOSER_KEY_OFFS)
        with self._lock:  # so that the map's colour agrees with this closer look
            if decision is self.decisions.made.get(group.key) and group.key not in self._unchecked:
                self._news += [(at, brief(row) | _badge(decision)) for at, row in zip(group.numbers, rows, strict=True)]
        return {
            "joints": rows[group.numbers.index(number)],
            "lines": in_words(decision, self.sample_set.pipes[number]) if decision else [],
            "remarks": self._proposal(number).remarks if version == PROPOSED else [],
            "sharedWith": len(group.numbers) - 1,
            **_badge(decision),
        }

    def decide(self, number: int, state: str) -> None:
        if state not in (ACCEPTED, REJECTED):
            raise UsageError("that is no decision", "Accept or reject")
        self.background.require_idle()
        decision = self._proposal(number).decision if state == ACCEPTED else Decision(REJECTED)
        self._make({self.group_of[number].key: decision if decision.stamp or state == REJECTED else None})

    def set_by_hand(self, number: int, version: str, release: int, frame: int | None, fade_ms: int | None) -> None:
        """On top of what is decided, or else of the version that the user sees."""
        self.background.require_idle()
        group = self.group_of[number]
        base = self._decision(number, CHANGED) or self._decision(number, version) or Decision(OWN)
        chosen = self.sample_set.pipes[number].releases[release]
        self._make({group.key: self.background.call(self._proposer.by_hand, group, base, chosen, frame, fade_ms)})

    def _make(self, step: Step) -> None:
        with self._lock:
            self._announce(self.decisions.make(step))
            self.background.forget_result()

    def undo(self) -> None:
        self.background.require_idle()
        with self._lock:
            self._announce(self.decisions.undo())
            self.background.forget_result()

    def accept_all(self, *, only_unmarked: bool) -> None:
        """What the user has rejected or set by hand stays."""

        def work(workers: Workers) -> list[str]:
            undecided = [group for key, group in self.groups.items() if key not in self.decisions.made]
            if only_unmarked:
                rows = workers.map(brief_verdicts, [(group, None) for group in undecided])
                undecided = [
                    one for one, row in zip(undecided, rows, strict=True) if any(pipe["isUnmarked"] for pipe in row)
                ]
            lacking = [group for group in undecided if group.key not in self._proposals]
            found = self._proposer.propose(lacking, workers)
            self._proposals |= {group.key: one for group, one in zip(lacking, found, strict=True)}
            step: Step = {group.key: one for group in undecided if (one := self._proposals[group.key].decision).stamp}
            if not step:
                return ["Nothing more is proposed."]
            self._make(step)
            pipes = sum(len(self.groups[key].numbers) for key in step)
            return [f"Accepted the proposals for {pipes:,} {'pipe' if pipes == 1 else 'pipes'}."]

        self.background.start_task("Finding proposals", work)

    def write_copy(self, out: Path) -> None:
        made = self._current_decisions()
        whole = Decision(
            OWN,
            marks={name: row for one in made for name, row in one.marks.items()},
            changes={key: row for one in made for key, row in one.changes.items()},
        )
        if not whole.stamp:
            raise UsageError("there is no change to write", "Accept a proposal or move a marker first")
        self.background.start_task(
            "Writing the copy",
            lambda workers: write_decided_copy(self.sample_set, self.source, self.engine, whole, out, workers),
        )


def _badge(decision: Decision | None) -> Verdict:
    return {"state": decision and decision.state, "stamp": decision.stamp if decision else ""}
