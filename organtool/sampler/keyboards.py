"""The ranks of a set as keyboards, and the strikes that a song makes on them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from organtool.errors import NothingToAlignError
from organtool.loader.joints import is_wanted, nothing_matches
from organtool.loader.model import Pipe, SampleSet
from organtool.sampler.sampler import Strike
from organtool.song import Press

Keyboard = dict[int, Pipe]
_FURTHEST_BORROWED = 12


def keyboards(sample_set: SampleSet) -> dict[str, Keyboard]:
    """By rank, in the set's own order. A lone sample without a key in its name stands on middle C."""
    found: dict[str, Keyboard] = defaultdict(dict)
    for pipe in sample_set.pipes:
        for place in (pipe.place, *pipe.aliases) if pipe.attacks else ():
            if place.key is not None or len(sample_set.pipes) == 1:
                found[place.rank].setdefault(60 if place.key is None else place.key, pipe)
    return dict(found)


def drawn_ranks(sample_set: SampleSet, patterns: Sequence[str], is_tremulant: bool) -> dict[str, Keyboard]:
    every = keyboards(sample_set)
    if not every:
        remedy = "Name the files by their keys, as in 036-C.wav or C2.wav"
        raise NothingToAlignError("has no pipe whose key is known", remedy, sample_set.name)
    if unmatched := [one for one in patterns if not is_wanted(list(every), [], [one], ())]:
        raise nothing_matches(unmatched, (), every)
    names = [name for name in every if is_wanted([name], [], patterns, ())]
    if not patterns:  # not one of noises, if there is another
        names = [next((name for name in names if not all(pipe.skip_reason for pipe in every[name].values())), names[0])]
    alternates = sample_set.tremulant_ranks if is_tremulant else {}
    return {name: every[name] for name in (alternates[one] if alternates.get(one) in every else one for one in names)}


@dataclass(frozen=True)
class Score:
    strikes: list[Strike]  # in order of time
    missing: dict[str, list[int]]  # the keys that each rank lacks


def fitted(presses: list[Press], ranks: dict[str, Keyboard]) -> list[Press]:
    """Moved by whole octaves to where the ranks have most of it."""

    def outside(shift: int) -> int:
        return sum(not min(keys) <= press.key + shift <= max(keys) for keys in ranks.values() for press in presses)

    shift = min((0, -12, 12, -24, 24, -36, 36), key=outside)
    return [press._replace(key=press.key + shift) for press in presses]


def score_of(presses: list[Press], ranks: dict[str, Keyboard], rate: int, *, borrows: bool = False) -> Score:
    """With `borrows`, a key without a pipe gets the nearest one, retuned."""
    strikes, missing = [], defaultdict(set)
    counts: Counter[tuple[int, int]] = Counter()
    last_off: dict[tuple[int, int], int] = {}
    for press in presses:
        on, off, sounding = round(press.on_s * rate), round(press.off_s * rate), {}
        for name, keys in ranks.items():
            own = min(keys, key=lambda key: abs(key - press.key)) if borrows else press.key
            if own in keys and abs(own - press.key) <= _FURTHEST_BORROWED:
                sounding[id(keys[own]), press.key - own] = keys[own]  # a pipe that two ranks share sounds once
            else:
                missing[name].add(press.key)
        for (_, shift), pipe in sounding.items():
            known = id(pipe), shift
            gap = {"gap_ms": (on - last_off[known]) * 1000 // rate} if known in last_off else {}
            strikes.append(
                Strike(pipe, press.key, on, off, press.velocity, number=counts[known], cents=100 * shift, **gap)
            )
            counts[known] += 1
            last_off[known] = off
    return Score(strikes, {name: sorted(keys) for name, keys in missing.items()})
