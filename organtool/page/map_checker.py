"""Check the pipes of the open set bit by bit, and keep the news from which the page fills its list and its map."""

import threading
from itertools import islice
from typing import Any, NamedTuple

from organtool.batch.parallel import Workers, usable_cores
from organtool.page.decisions import Decision
from organtool.page.groups import Group
from organtool.page.verdicts import pipe_verdicts
from organtool.page.wording import page_error

# A larger batch keeps the workers busier, but a request of the user's may have to wait behind it.
_GROUPS_PER_CORE = 1


class Standing(NamedTuple):
    """A group, with how it stands."""

    group: Group
    decision: Decision | None
    has_lapsed: bool = False  # It had a decision, but its files have changed since.
    is_doubtful: bool = False  # "Accept all" has left its proposal for the user to hear.

    def fields(self) -> dict[str, Any]:
        """What the page is told of this, wherever it shows one of the group's pipes."""
        return {
            **decision_fields(self.decision),
            "revision": self.group.key,
            "hasLapsed": self.has_lapsed,
            "isDoubtful": self.is_doubtful,
        }


def decision_fields(decision: Decision | None) -> dict[str, Any]:
    if not decision:
        return {"state": None, "stamp": "", "isDone": False}
    return {"state": decision.state.value, "stamp": decision.stamp, "isDone": decision.is_whole}


class MapChecker:
    """Knows which groups still lack a verdict, and lists the news for the page. Any thread may call it.

    The news only grows, so the page can ask for what it lacks by saying how much it has. Each item replaces the last
    one about its pipe. An item without a verdict says that the pipe waits to be checked.
    """

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        # A group is known here by the number of its first pipe, since its key may change.
        self._standings: dict[int, Standing] = {}
        self._unchecked: dict[int, Standing] = {}  # in the order of their turns
        self._news: list[dict[str, Any]] = []
        self._problem = ""  # that has ended the checking
        self._lock = threading.Lock()

    def progress(self, known_news: int) -> dict[str, Any]:
        """The news after the first `known_news` items, and how far the checking has come."""
        with self._lock:
            return {
                "news": self._news[known_news:],
                "unchecked": sum(len(standing.group.pipe_numbers) for standing in self._unchecked.values()),
                "problem": self._problem,
            }

    def announce(self, standings: list[Standing]) -> None:
        """Put those of these that are new in the news, and check their groups next."""
        with self._lock:
            by_first_pipe = {standing.group.pipe_numbers[0]: standing for standing in standings}
            changed = {first: new for first, new in by_first_pipe.items() if new != self._standings.get(first)}
            self._standings |= changed
            self._unchecked = changed | self._unchecked | changed
            for standing in changed.values():
                self._news += [{"pipe": number, **standing.fields()} for number in standing.group.pipe_numbers]

    def check_some(self) -> bool:
        """Check the next few groups. Returns whether there were any."""
        with self._lock:
            standings = dict(islice(self._unchecked.items(), _GROUPS_PER_CORE * usable_cores()))
        if self._problem or not standings:
            return False
        try:
            results = self._workers.map(
                pipe_verdicts, [(group, decision) for group, decision, *_ in standings.values()]
            )
        except Exception as error:
            self._problem = page_error(error)
            return False
        with self._lock:
            for (first, standing), verdicts in zip(standings.items(), results, strict=True):
                # A group that has changed in the meantime keeps its turn.
                if standing is self._unchecked.get(first):
                    del self._unchecked[first]
                    for number, verdict in zip(standing.group.pipe_numbers, verdicts, strict=True):
                        self._news.append({"pipe": number, **standing.fields(), **verdict})
        return True
