"""The ranks of the page's map, on which every pipe has a place."""

from typing import Any

from organtool.loader.model import Pipe, SampleSet
from organtool.sampler.keyboards import fitted, keyboards, score_of
from organtool.song import passage

_SPARE_KEYS = range(36, 97)


class Ranks:
    def __init__(self, sample_set: SampleSet) -> None:
        self._numbers = {id(pipe): number for number, pipe in enumerate(sample_set.pipes)}
        every = keyboards(sample_set)
        placed = {id(pipe) for keys in every.values() for pipe in keys.values()}
        spare: dict[str, list[Pipe]] = {}
        for pipe in sample_set.pipes:
            if id(pipe) not in placed:
                spare.setdefault(pipe.place.rank, []).append(pipe)
        for rank, pipes in spare.items():
            for at, pipe in enumerate(pipes):
                row, column = divmod(at, len(_SPARE_KEYS))
                name = f"{rank} (without a key{f', {row + 1}' if row else ''})"
                every.setdefault(name, {})[_SPARE_KEYS[column]] = pipe
        sounding = {name: keys for name, keys in every.items() if not all(pipe.skip_reason for pipe in keys.values())}
        # A rank of one pipe is mostly a stop's noise.
        ordered = sorted((sounding or every).items(), key=lambda rank: (len(rank[1]) == 1, rank[0].casefold()))
        self.keyboards = dict(ordered)

    def map(self) -> dict[str, Any]:
        """As `organ_map` has it, but with the numbers of pipes."""
        rows = [
            [name, {key: [self._numbers[id(pipe)]] for key, pipe in keys.items()}]
            for name, keys in self.keyboards.items()
        ]
        return {"keys": sorted({key for keys in self.keyboards.values() for key in keys}), "ranks": rows}

    def passage(self, rows: list[int], rate: int) -> list[dict[str, Any]]:
        """The strikes of the built-in passage on these rows of the map, as `render` makes them."""
        drawn = {name: keys for row, (name, keys) in enumerate(self.keyboards.items()) if row in rows}
        return [
            {
                "pipe": self._numbers[id(strike.pipe)],
                "key": strike.key,
                "on": strike.on_frame,
                "off": strike.off_frame,
                "gapMs": strike.gap_ms,
                "number": strike.number,
                "cents": strike.cents,
            }
            for strike in score_of(fitted(passage(), drawn), drawn, rate, borrows=True).strikes
        ]
