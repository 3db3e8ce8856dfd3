"""Choose the hold limits of a stop's short releases, between the lengths that were played."""

from collections import defaultdict
from itertools import pairwise
from statistics import median

# Two short notes of a key are takes of the same length unless one is this much longer.
DISTINCT_RATIO = 1.5
# A pipe has long settled at twice the length of its longest short note, and the held note's release suits it better.
_FURTHEST_RATIO = 2.0
# A limit keeps this share of the gap free on each side, since a note's measured length is some tens of ms off.
_MARGIN_SHARE = 0.2
_ROUND_TO_MS = (100, 50, 10, 1)


def hold_limits_ms(lengths_ms: dict[int, list[float]]) -> dict[int, list[int]]:
    """For each key the limit of each short note. `lengths_ms` has the short notes in rising order, then the held one.

    The pipes of a stop share their limits where they can, so that their releases share folders.
    """
    ideals_ms = defaultdict(list)
    for lengths in lengths_ms.values():
        for place, (shorter, longer) in enumerate(pairwise(lengths)):
            ideals_ms[len(lengths), place].append(_ideal_ms(shorter, longer))
    return {
        key: [
            _limit_ms(shorter, longer, median(ideals_ms[len(lengths), place]))
            for place, (shorter, longer) in enumerate(pairwise(lengths))
        ]
        for key, lengths in lengths_ms.items()
    }


def _ideal_ms(shorter_ms: float, longer_ms: float) -> float:
    return min((shorter_ms + longer_ms) / 2, _FURTHEST_RATIO * shorter_ms)


def _limit_ms(shorter_ms: float, longer_ms: float, common_ms: float) -> int:
    """The roundest number near the stop's common limit, or else near the pipe's own, that lies between two lengths."""
    ideal_ms = _ideal_ms(shorter_ms, longer_ms)
    margin_ms = 2 * _MARGIN_SHARE * (ideal_ms - shorter_ms)
    rounded = (unit * round(wanted / unit) for wanted in (common_ms, ideal_ms) for unit in _ROUND_TO_MS)
    return next((ms for ms in rounded if shorter_ms + margin_ms <= ms <= longer_ms - margin_ms), round(ideal_ms))
