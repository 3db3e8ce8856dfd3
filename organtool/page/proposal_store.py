"""Remember the proposals that have been found, and find them for many pipes at once."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from organtool.batch.parallel import Workers
from organtool.page.background import Background
from organtool.page.decisions import Decision
from organtool.page.groups import Group
from organtool.page.proposals import Proposal, Proposer, propose_marks

# A rank's pipes settle their octaves together, so its marks are found in one go. A huge rank is cut into parts of this
# size, since nothing of a part can be saved before all its marks are there.
_MOST_MARKED_AT_ONCE = 32
# Finding a group's marks takes about this share of the time of its whole proposal.
_MARKING_SHARE = 0.4
# Progress is counted in whole numbers.
_STEPS_PER_GROUP = 100
# Finished proposals are handed on this often. Each time, all choices are written to disk.
_HAND_ON_EVERY_S = 0.5

Undecided = tuple[Group, Decision | None]  # a group, with any part of it that is settled already


class ProposalStore:
    """The proposals for the groups of one set. Any thread may call it."""

    def __init__(self, proposer: Proposer, background: Background) -> None:
        self.proposer = proposer
        self._background = background
        self._marks: dict[str, Proposal] = {}  # by the key of a group
        self._proposals: dict[tuple[object, ...], Proposal] = {}  # by `_cache_key`

    def proposal(self, group: Group, decided: Decision | None) -> Proposal:
        """The proposal for the open parts of a group, on top of those that are `decided`."""
        if decided and decided.is_whole:
            return Proposal(decided)
        if group.key not in self._marks:
            # One worker does it all, so it is given no workers of its own.
            [self._marks[group.key]] = self._background.call(propose_marks, [group], Workers())
        cache_key = _cache_key(group, decided)
        if cache_key not in self._proposals:
            marks_only = self._marks[group.key]
            self._proposals[cache_key] = self._background.call(self.proposer.complete, group, marks_only, decided)
        return self._proposals[cache_key]

    def each_proposal(self, wanted: list[Undecided], workers: Workers) -> Iterator[list[tuple[Group, Proposal]]]:
        """Yield the proposals for many groups, a few at a time, as they are found."""
        assert workers.progress
        report = workers.progress
        done = 0.0

        def reporting(share: float) -> Workers:
            """Workers for a step that is worth so many groups."""
            before = done
            return replace(
                workers,
                progress=lambda count, total: report(
                    round(_STEPS_PER_GROUP * (before + share * count / total)), _STEPS_PER_GROUP * len(wanted)
                ),
            )

        for part in _by_rank(wanted):
            unmarked = [group for group, _ in part if group.key not in self._marks]
            marks = propose_marks(unmarked, reporting(_MARKING_SHARE * len(part)))
            self._marks |= {group.key: found for group, found in zip(unmarked, marks, strict=True)}
            done += _MARKING_SHARE * len(part)
            yield from self._complete_each(part, reporting((1 - _MARKING_SHARE) * len(part)))
            done += (1 - _MARKING_SHARE) * len(part)

    def _complete_each(self, part: list[Undecided], workers: Workers) -> Iterator[list[tuple[Group, Proposal]]]:
        known = {index: self._proposals.get(_cache_key(*undecided)) for index, undecided in enumerate(part)}
        found = [(part[index][0], proposal) for index, proposal in known.items() if proposal]
        missing = [part[index] for index, proposal in known.items() if not proposal]
        tasks = [(self.proposer, group, self._marks[group.key], decided) for group, decided in missing]
        handed_on_s = 0.0
        try:
            for index, proposal in workers.run(_complete, tasks):
                group, decided = missing[index]
                self._proposals[_cache_key(group, decided)] = proposal
                found.append((group, proposal))
                if time.monotonic() - handed_on_s > _HAND_ON_EVERY_S:
                    yield found
                    found = []
                    handed_on_s = time.monotonic()
        except Exception:
            # What was found before the user cancelled is kept.
            yield found
            raise
        yield found


def _cache_key(group: Group, decided: Decision | None) -> tuple[object, ...]:
    return (group.key, decided.stamp, decided.settled) if decided else (group.key,)


def _complete(task: tuple[Proposer, Group, Proposal, Decision | None]) -> Proposal:
    proposer, group, marks_only, decided = task
    return proposer.complete(group, marks_only, decided)


def _by_rank(wanted: list[Undecided]) -> Iterator[list[Undecided]]:
    ranks: dict[str, list[Undecided]] = defaultdict(list)
    for group, decided in wanted:
        ranks[group.sample_set.pipes[0].place.rank].append((group, decided))
    for rank in ranks.values():
        for first in range(0, len(rank), _MOST_MARKED_AT_ONCE):
            yield rank[first : first + _MOST_MARKED_AT_ONCE]
