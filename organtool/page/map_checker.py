"""Check the pipes of the open set bit by bit, and keep the news from which the page colours its map."""

import threading
from itertools import islice
from typing import Any

from organtool.batch.parallel import Workers, usable_cores
from organtool.errors import explained
from organtool.page.decisions import Decision, Step
from organtool.page.groups import Group
from organtool.page.verdicts import PipeVerdict, pipe_verdicts

# A larger batch keeps the workers busier, but a request of the user's may have to wait behind it.
_GROUPS_PER_CORE = 3


def decision_fields(decision: Decision | None) -> dict[str, Any]:
    """What the page is told of a decision wherever it shows a pipe."""
    if not decision:
        return {"state": None, "stamp": ""}
    return {"state": decision.state.value, "stamp": decision.stamp}


class MapChecker:
    """Knows which groups still lack a verdict, and lists the news for the map. Any thread may call it.

    The news only grows, so the page can ask for what it lacks by saying how much it has. Each item replaces the last
    one about its pipe. An item without a verdict says that the pipe waits to be checked.
    """

    def __init__(self, groups: dict[str, Group], workers: Workers) -> None:
        self._groups = groups
        self._workers = workers
        self._decisions: Step = {}
        self._unchecked = dict.fromkeys(groups)  # the keys of groups, in the order of their turns
        self._news: list[dict[str, Any]] = []
        self._problem = ""  # that has ended the checking
        self._lock = threading.Lock()

    def progress(self, known_news: int) -> dict[str, Any]:
        """The news after the first `known_news` items, and how far the checking has come."""
        with self._lock:
            return {
                "news": self._news[known_news:],
                "unchecked": sum(len(self._groups[key].pipe_numbers) for key in self._unchecked),
                "problem": self._problem,
            }

    def announce(self, step: Step) -> None:
        """Put new decisions in the news, and check their groups next."""
        step = {key: decision for key, decision in step.items() if key in self._groups}
        with self._lock:
            self._decisions |= step
            self._unchecked = dict.fromkeys(step) | self._unchecked
            for key, decision in step.items():
                self._news += [
                    {"pipe": number, **decision_fields(decision)} for number in self._groups[key].pipe_numbers
                ]

    def check_some(self) -> bool:
        """Check the next few groups. Returns whether there were any."""
        with self._lock:
            keys = islice(self._unchecked, _GROUPS_PER_CORE * usable_cores())
            tasks = [(self._groups[key], self._decisions.get(key)) for key in keys]
        if self._problem or not tasks:
            return False
        try:
            results = self._workers.map(pipe_verdicts, tasks)
        except Exception as error:
            self._problem = explained(error)
            return False
        with self._lock:
            for (group, decision), verdicts in zip(tasks, results, strict=True):
                # A group that was decided anew in the meantime keeps its turn.
                if decision == self._decisions.get(group.key):
                    del self._unchecked[group.key]
                    self._add_verdicts(group, decision, verdicts)
        return True

    def _add_verdicts(self, group: Group, decision: Decision | None, verdicts: list[PipeVerdict]) -> None:
        for number, verdict in zip(group.pipe_numbers, verdicts, strict=True):
            self._news.append({"pipe": number, **decision_fields(decision), **verdict})
