"""Choose which loops to keep."""

from dataclasses import dataclass

from organtool.arrays import Audio
from organtool.correlator.loops import Seam, find_seams, slid
from organtool.measures.seams import seam_faults
from organtool.settings import usual_fade_frames
from organtool.sounds import Loop

CLEAN_DB = -12.0
_ZONE_SHARE, _LONGEST_ZONE_S = 0.36, 3.0
_NEAR_S = 0.15
_SHORTEST_LOOP_S = 0.15
_DISTINCT_S = 0.04
_LIKE_THE_BEST_DB, _FINE_DB = 1.5, -35.0
_CROSSFADES_MS = {-8.0: 40, 99.0: 100}  # by the worst mismatch that each hides


@dataclass(frozen=True)
class Sustain:
    """The stretch of a recording in which loops may lie."""

    audio: Audio
    rate: int
    period_frames: float | None
    start_frame: int
    stop_frame: int
    end_margin_frames: int = 0  # kept free before the stop

    @property
    def half_frames(self) -> int:
        return usual_fade_frames(self.period_frames, self.rate)

    @property
    def last_frame(self) -> int:
        return self.stop_frame - max(self.end_margin_frames, self.half_frames * 7 // 6)

    @property
    def is_long_enough(self) -> bool:
        return self.last_frame - self.start_frame > max(_SHORTEST_LOOP_S * self.rate, 5 * self.half_frames)

    def is_clean(self, seam: Seam) -> bool:
        return seam.mismatch_db <= CLEAN_DB and not self.faults(seam)

    def faults(self, seam: Seam) -> bool:
        return bool(seam_faults(self.audio, self.rate, self.period_frames, seam.loop))

    def seams(self, starts: range, ends: range) -> list[Seam]:
        found = find_seams(
            self.audio, self.rate, self.period_frames, starts, ends, range(self.start_frame, self.stop_frame)
        )
        return [slid(self.audio, seam, self.half_frames) for seam in found]


def choose_loops(sustain: Sustain, most: int) -> list[Seam]:
    """Up to `most` clean loops that overlap, best first; or else the one that comes nearest; or none."""
    first, last = sustain.start_frame, sustain.last_frame
    if not sustain.is_long_enough:
        return []
    zone = int(min(_ZONE_SHARE * (last - first), _LONGEST_ZONE_S * sustain.rate))
    seams = sustain.seams(range(first, first + zone), range(last - zone, last))
    if not (chosen := _clean_ones(sustain, seams, most)):
        # A shorter loop that is clean beats a long one that is not.
        wider = int(min(0.47 * (last - first), 2 * _LONGEST_ZONE_S * sustain.rate))
        more = sustain.seams(range(first, first + wider), range(last - wider, last))
        chosen, seams = _clean_ones(sustain, more, most), seams + more
    return chosen or sorted(seams, key=lambda seam: (sustain.faults(seam), seam.cost))[:1]


def _clean_ones(sustain: Sustain, seams: list[Seam], most: int) -> list[Seam]:
    chosen: list[Seam] = []
    for seam in seams:
        is_like = not chosen or seam.mismatch_db <= max(chosen[0].mismatch_db + _LIKE_THE_BEST_DB, _FINE_DB)
        is_new = all(
            abs(own - other) > _DISTINCT_S * sustain.rate
            for one in chosen
            for own, other in zip(seam.loop, one.loop, strict=True)
        )
        if len(chosen) < most and is_like and is_new and sustain.is_clean(seam):
            chosen.append(seam)
    return chosen


def replace_loop(sustain: Sustain, loop: Loop) -> Seam | None:
    """As near as may be to where its maker put it."""
    near, last = int(_NEAR_S * sustain.rate), sustain.last_frame
    start, end = max(loop[0], sustain.half_frames + near // 2), min(loop[1], last - near)
    seams = (
        sustain.seams(range(start - near // 2, start + near), range(end - near, end + near))
        if end - start > 3 * near
        else []
    )
    return next(iter(_clean_ones(sustain, seams, 1) or choose_loops(sustain, 1)), None)


def hiding_crossfade_ms(seam: Seam, rate: int) -> int:
    wanted_ms = next(ms for worst_db, ms in _CROSSFADES_MS.items() if seam.mismatch_db <= worst_db)
    return min(wanted_ms, 1000 * min(seam.loop[0], (seam.loop[1] - seam.loop[0]) // 3) // rate)
