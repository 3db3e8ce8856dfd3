"""Try markers and fades on one release in the model of GrandOrgue, and weigh each against the release as it is.

Key-offs come in numbered batches. A batch's number seeds its positions, so every candidate is heard at the same
key-offs, and another number gives other key-offs. `for_grandorgue.py` says which batches serve which step.
"""

import math
from typing import NamedTuple

import numpy as np

from organtool.arrays import Floats
from organtool.measures.hearing import QUICK_OVERLAP, Ear, Heard
from organtool.mender.change import Movable
from organtool.player.grandorgue import GrandOrgue

# More key-offs make each figure surer, and the whole search slower in proportion.
_KEY_OFFS_PER_BATCH = 16

# These are added to the figures before and after, ahead of taking their ratio. Otherwise halving a dip of 0.1 % would
# count for as much as halving one of 10 %.
_SLIGHT = Heard(dip_percent=0.3, click_percent=0.3, stray_ms=0.2)

# A figure from a sample of key-offs is not exact. So it counts as harmed only above the old one times the factor,
# plus the margin. Wider bounds would let more changes through, and some of those would be worse.
_HARMLESS_FACTOR = Heard(dip_percent=1.01, click_percent=1.08, stray_ms=1.0)
_HARMLESS_MARGIN = Heard(dip_percent=0.08, click_percent=0.1, stray_ms=0.02)
# In ranking, a figure that passes its bound by 1 % undoes a gain of 5 %. This steers the search away from candidates
# that the later looks would reject.
_HARM_WEIGHT = 5.0

# A moved marker changes when the release is heard, so a move of 40 ms must earn 8 %.
_COST_PER_SECOND_MOVED = 2.0


class Candidate(NamedTuple):
    """A marker and a fade to try on one release."""

    marker_frame: int
    fade_ms: int | None
    """None keeps the present fade."""


class _Comparison(NamedTuple):
    """One release as it is and with a candidate, at the same key-offs."""

    before: Heard
    after: Heard

    def log_ratio(self) -> float:
        """The natural logarithm of dip times stray, after over before. The click counts only as harm."""
        dip_ratio, _click_ratio, stray_ratio = np.add(self.after, _SLIGHT) / np.add(self.before, _SLIGHT)
        return math.log(dip_ratio * stray_ratio)

    def harmless_bounds(self) -> Floats:
        """The most dip, click and stray that count as no worse than before, shaped (3,)."""
        return np.multiply(self.before, _HARMLESS_FACTOR) + _HARMLESS_MARGIN

    def harm(self) -> float:
        """How far dip, click and stray pass their bounds, each as a share of its old figure, summed."""
        excess = np.subtract(self.after, self.harmless_bounds())
        return np.maximum(excess / np.add(self.before, _SLIGHT), 0).sum()


class Trials:
    """The trials of one release. Each batch is heard only once for each candidate, and then remembered."""

    def __init__(self, movable: Movable, quick_batches: range) -> None:
        """`quick_batches` are heard with a quicker ear, whose figures are good only for ranking."""
        self.movable = movable
        self.unchanged = Candidate(movable.marker_frame, fade_ms=None)
        self._quick_batches = quick_batches
        self._quick_ears = [Ear(audio.note, audio.whole_tail, overlap=QUICK_OVERLAP) for audio in movable.joints]
        self._engines: dict[tuple[Candidate, int], GrandOrgue] = {}  # by the index of the joint
        self._heard: dict[tuple[Candidate, int], Heard] = {}  # by the number of the batch

    def cost(self, candidate: Candidate, batches: range, *, counts_harm: bool = True) -> float:
        """The figure that the search minimises. It is 0 for the release as it is, and about -0.1 for a gain of 10 %.

        It is the change in dip times stray, plus a penalty for any figure that gets worse, plus one for the distance
        that the marker moves in either direction.
        """
        comparison = self._compare(candidate, batches)
        cost = comparison.log_ratio()
        if counts_harm:
            cost += _HARM_WEIGHT * comparison.harm()
        moved_s = abs(candidate.marker_frame - self.unchanged.marker_frame) / self.movable.lead.tail.rate
        return cost + _COST_PER_SECOND_MOVED * moved_s

    def is_harmless(self, candidate: Candidate, batches: range) -> bool:
        """Whether the candidate makes none of dip, click and stray worse, as far as these batches can tell."""
        comparison = self._compare(candidate, batches)
        return bool(np.all(np.less_equal(comparison.after, comparison.harmless_bounds())))

    def heard(self, candidate: Candidate, batches: range) -> Heard:
        """The mean dip, click and stray of the candidate, over all key-offs of the batches."""
        for batch in batches:
            if (candidate, batch) not in self._heard:
                self._heard[candidate, batch] = self._hear_batch(candidate, batch)
        return Heard.mean_of(self._heard[candidate, batch] for batch in batches)

    def _compare(self, candidate: Candidate, batches: range) -> _Comparison:
        return _Comparison(before=self.heard(self.unchanged, batches), after=self.heard(candidate, batches))

    def _hear_batch(self, candidate: Candidate, batch: int) -> Heard:
        # Where the release follows several attacks, the batches take them in turn.
        joint_index = batch % len(self.movable.joints)
        audio = self.movable.joints[joint_index]
        engine = self._engine(candidate, joint_index)
        ear = self._quick_ears[joint_index] if batch in self._quick_batches else audio.ear
        positions = audio.positions(_KEY_OFFS_PER_BATCH, seed=batch)
        return ear.mean(engine.key_off(position, audio.joint.attack.start_frame) for position in positions)

    def _engine(self, candidate: Candidate, joint_index: int) -> GrandOrgue:
        """The model of one joint with the candidate's marker and fade. It is kept, for the sake of its entries."""
        if (candidate, joint_index) not in self._engines:
            present = self.movable.joints[joint_index].grandorgue
            self._engines[candidate, joint_index] = present.changed(candidate.marker_frame, candidate.fade_ms)
        return self._engines[candidate, joint_index]
