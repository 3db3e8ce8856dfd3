"""Choose markers and a fade together, for GrandOrgue: closest to the recorded key-off, with no more dip or click.

All releases of a pipe get one fade, as version 3.9 knows no other. Key-offs come in numbered batches, and a choice
must prove itself on batches that it was not chosen with.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from organtool.arrays import Floats
from organtool.correlator.fits import Fits
from organtool.correlator.ncc import mismatch_db
from organtool.joint_audio import JointAudio
from organtool.measures.hearing import Ear, Heard
from organtool.mender.change import Change, Movable
from organtool.mender.screening import promising_markers
from organtool.player.grandorgue import BUFFER_FRAMES, LONGEST_FADE_MS, GrandOrgue
from organtool.settings import usual_fade_frames

_BATCH = 16
_SCREENED_KEY_OFFS = 160
_FIRST_LOOK, _SECOND_LOOK = range(2), range(2, 5)
_PROOFS = range(5, 9), range(9, 13), range(13, 17)
_KEPT_MARKERS, _KEPT_PLANS = 4, 10
_FADE_SHARES = (0.86, 0.73, 0.6, 0.47, 0.34, 0.22)
_LONGER_FADES_MS = (23, 34)  # for top pipes, whose fade of one buffer may click
_LEAST_GAIN = 0.05  # in the product of dip and stray
_DELAY_COST = 2.0  # a second: a move of 40 ms must earn 8 %
_HARM_COST = 5.0
# Differences below these, in the units of `Heard`, count for nothing.
_SLIGHT = Heard(0.3, 0.3, 0.2)
_SAME = Heard(0.08, 0.1, 0.02)
_SAME_SHARES = Heard(1.01, 1.08, 1.0)


def _no_more_than(before: Heard) -> Floats:
    """Within what a sample of key-offs can tell."""
    return np.multiply(before, _SAME_SHARES) + _SAME


class _Plan(NamedTuple):
    fade_ms: int | None  # None keeps it
    markers: tuple[int, ...]  # one for each release


class _Trials:
    """The key-offs of one release, heard once for each marker and fade."""

    def __init__(self, movable: Movable) -> None:
        self.movable, self.marker = movable, movable.lead.tail.marker_frame
        self._quick_ears = [Ear(audio.note, audio.whole_tail, overlap=2) for audio in movable.joints]
        self._engines: dict[tuple[int, int, int | None], GrandOrgue] = {}
        self._heard: dict[tuple[int, int | None, int], Heard] = {}

    def engine(self, joint: int, marker: int, fade_ms: int | None) -> GrandOrgue:
        if (joint, marker, fade_ms) not in self._engines:
            self._engines[joint, marker, fade_ms] = self.movable.joints[joint].grandorgue.changed(marker, fade_ms)
        return self._engines[joint, marker, fade_ms]

    def heard(self, marker: int, fade_ms: int | None, batches: range) -> Heard:
        for batch in batches:
            if (marker, fade_ms, batch) not in self._heard:
                joint = batch % len(self.movable.joints)
                audio, engine = self.movable.joints[joint], self.engine(joint, marker, fade_ms)
                start, ear = (
                    audio.joint.attack.start_frame,
                    self._quick_ears[joint] if batch in _FIRST_LOOK else audio.ear,
                )
                self._heard[marker, fade_ms, batch] = ear.mean(
                    engine.key_off(at, start) for at in audio.positions(_BATCH, batch)
                )
        return Heard.mean_of(self._heard[marker, fade_ms, batch] for batch in batches)

    def cost(self, marker: int, fade_ms: int | None, batches: range, harm_cost: float = _HARM_COST) -> float:
        """Below 0 where it is better than the release as it is."""
        before, after = self.heard(self.marker, None, batches), self.heard(marker, fade_ms, batches)
        now, then = np.add(before, _SLIGHT), np.add(after, _SLIGHT)
        dip, _, stray = then / now
        harm = np.maximum((after - _no_more_than(before)) / now, 0).sum()
        delay_s = abs(marker - self.marker) / self.movable.lead.tail.rate
        return math.log(dip * stray) + harm_cost * harm + _DELAY_COST * delay_s

    def does_no_harm(self, marker: int, fade_ms: int | None, batches: range) -> bool:
        before, after = self.heard(self.marker, None, batches), self.heard(marker, fade_ms, batches)
        return bool(np.all(after <= _no_more_than(before)))

    def candidates(self, fade_ms: int | None) -> list[int]:
        movable, markers = self.movable, [self.marker]
        if movable.earliest_frame < movable.latest_frame:
            positions = movable.lead.positions(_SCREENED_KEY_OFFS)
            markers += promising_markers(
                movable.lead.grandorgue, positions, movable.earliest_frame, movable.latest_frame
            )
        # A marker with little dip may earn its place only with a shorter fade.
        least_dip = min(markers, key=lambda marker: self.heard(marker, fade_ms, _FIRST_LOOK).dip_percent)
        ranked = sorted(
            markers, key=lambda marker: self.cost(marker, fade_ms, _FIRST_LOOK, 0 if fade_ms else _HARM_COST)
        )
        return list(dict.fromkeys([self.marker, ranked[0], least_dip, *ranked]))[:_KEPT_MARKERS]

    def change(self, marker: int, fade_ms: int | None, batches: range) -> Change:
        audio = self.movable.lead
        fits_db = (grandorgue_mismatch_db(audio, frame) for frame in (self.marker, marker))
        heard = self.heard(self.marker, None, batches), self.heard(marker, fade_ms, batches)
        change = Change.of(audio, marker, fits_db, heard)
        return replace(change, from_fade_ms=audio.grandorgue.fade_ms, to_fade_ms=fade_ms)


def grandorgue_mismatch_db(audio: JointAudio, marker_frame: int) -> float:
    engine, note, positions = audio.grandorgue.changed(marker_frame, None), audio.note, np.array(audio.positions(64))
    entries, window = engine.entries[engine.cells_at(positions)], usual_fade_frames(note.period_frames, note.rate)
    fits = Fits(note, engine.tail, positions, window, entries.min(), entries.max(), most_steps=1)
    return float(mismatch_db(fits.at(entries.astype(float))).mean())


def mend_for_grandorgue(releases: list[Movable], may_fade: bool) -> list[Change]:
    """`releases` are all that share a fade. Returns nothing where no gain can be shown."""
    trials = [_Trials(movable) for movable in releases]
    fades = _fades(releases[0].lead.grandorgue) if may_fade else [None]
    markers = [one.candidates(fades[2] if len(fades) > 3 else None) for one in trials]

    def cost(plan: _Plan, batches: range) -> float:
        return sum(one.cost(marker, plan.fade_ms, batches) for one, marker in zip(trials, plan.markers, strict=True))

    def plan_for(fade_ms: int | None, rank: int, batches: range) -> _Plan:
        ranked = (
            sorted(own, key=lambda marker: one.cost(marker, fade_ms, batches))
            for one, own in zip(trials, markers, strict=True)
        )
        return _Plan(fade_ms, tuple(own[min(rank, len(own) - 1)] for own in ranked))

    plans = dict.fromkeys(plan_for(fade_ms, rank, _FIRST_LOOK) for fade_ms in fades for rank in range(_KEPT_MARKERS))
    # From the boldest plan down. Each must hold up at a second look before it gets one of the few proofs.
    ranked, proofs = sorted(plans, key=lambda plan: cost(plan, _FIRST_LOOK)), list(_PROOFS)
    for plan in [plan for plan in ranked if cost(plan, _FIRST_LOOK) < 0][:_KEPT_PLANS]:
        if proofs and _gains(trials, plan, _SECOND_LOOK):
            batches = proofs.pop(0)
            if moves := _gains(trials, plan, batches):
                return [one.change(marker, plan.fade_ms, batches) for one, marker in moves]
    return []


def _gains(trials: list[_Trials], plan: _Plan, batches: range) -> list[tuple[_Trials, int]]:
    """The releases, with their markers, for which the plan is worth carrying out."""

    def is_better(moves: list[tuple[_Trials, int]]) -> bool:
        is_harmless = all(one.does_no_harm(marker, plan.fade_ms, batches) for one, marker in moves)
        return is_harmless and sum(one.cost(marker, plan.fade_ms, batches, 0) for one, marker in moves) < -_LEAST_GAIN

    moves = list(zip(trials, plan.markers, strict=True))
    if plan.fade_ms is None:  # then each release stands alone
        return [move for move in moves if is_better([move])]
    return moves if is_better(moves) else []


def _fades(engine: GrandOrgue) -> list[int | None]:
    """The present fade, and others in falling order. None is shorter than a buffer, which it would last anyway."""
    now, buffer_ms = engine.fade_ms, 1000 * BUFFER_FRAMES / engine.note.rate
    shorter = {max(round(min(now * share, LONGEST_FADE_MS)), math.ceil(buffer_ms)) for share in _FADE_SHARES}
    shorter = {fade for fade in shorter if fade < 0.9 * now}
    return [None, *(sorted(shorter, reverse=True) or _LONGER_FADES_MS)]
