"""Choose markers and a fade together, so that GrandOrgue's key-offs come closer to the recorded ones.

GrandOrgue cannot read our tables. It finds its entry by level and slope in the 50 ms after the marker, often at the
wrong phase, and covers that with a long fade. So two things can help: a marker from which it finds the right phase
more often, which lowers the dip, and a shorter fade, which lowers the stray but may click.

All releases of a pipe get one fade, as version 3.9 knows no other. A plan is therefore one fade, and one marker for
each release. The search narrows the plans down in four steps:

1. Shortlist. For each release, `screening.py` picks some markers by correlation, and a first look keeps four.
2. First look. The shortlists are combined with each fade into plans, which are ranked by `Trials.cost`.
3. Second look. From the best plan down, each must show a gain and no harm on other key-offs.
4. Proof. A plan that passes must do so once more, on key-offs that no plan has met. The first to pass is carried out,
   and its figures are those of its proof. After three failed proofs, nothing is changed.

The best of many plans owes part of its lead to luck with the key-offs, which is why steps 3 and 4 use other ones.
What may be changed at all has been settled before, by `rules.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from organtool.correlator.fits import Fits
from organtool.correlator.ncc import mismatch_db
from organtool.joint_audio import JointAudio
from organtool.mender.change import Change, Movable
from organtool.mender.screening import promising_markers
from organtool.mender.trials import Candidate, Trials
from organtool.player.grandorgue import GrandOrgue
from organtool.player.grandorgue_fade import BUFFER_FRAMES, LONGEST_FADE_MS
from organtool.settings import usual_fade_frames

# The numbers of the batches of key-offs that each step hears. No batch may serve two steps. Later steps hear fewer
# plans, so they can afford more batches. There are few proofs, as each is one more chance to pass by luck.
_FIRST_LOOK = range(0, 2)
_SECOND_LOOK = range(2, 5)
_PROOFS = (range(5, 9), range(9, 13), range(13, 17))

# These three trade the time of the search against the chance of missing the best plan.
_SCREENED_KEY_OFFS = 160
_SHORTLISTED_MARKERS = 4
_PLANS_AT_SECOND_LOOK = 10

# A change must bring the cost below minus this, which is about 5 % of dip times stray. The cost is summed over the
# releases that get a new fade, and includes the price of moving their markers, so a far move must gain more.
_LEAST_GAIN = 0.05

# The shorter fades to try, as shares of the present one, in even steps.
_FADE_SHARES = (0.86, 0.73, 0.6, 0.47, 0.34, 0.22)
# A fade that rounds to more than this share of the present one is too like it to be worth a trial.
_LONGEST_FADE_SHARE = 0.9
# Top pipes already fade within one buffer, which may click. These fades last two and three buffers at 44.1 kHz.
_LONGER_FADES_MS = (23, 34)

# The mismatch is only reported, and takes no part in the search.
_MISMATCH_KEY_OFFS = 64


class _Plan(NamedTuple):
    """One fade for all releases, and a marker for each."""

    fade_ms: int | None
    """None keeps the present fade."""
    marker_frames: tuple[int, ...]
    """In the order of the releases."""


class _Edit(NamedTuple):
    """The part of a plan that concerns one release."""

    release: Trials
    candidate: Candidate


def mend_for_grandorgue(movables: list[Movable], *, may_change_fade: bool) -> list[Change]:
    """The changes for releases that share a fade, or none where no gain can be proved."""
    releases = [Trials(movable, quick_batches=_FIRST_LOOK) for movable in movables]
    new_fades_ms = _fades_to_try(movables[0].lead.grandorgue) if may_change_fade else []

    shortlists = [_shortlist(release, _fade_for_shortlist(new_fades_ms)) for release in releases]
    plans = _make_plans(releases, shortlists, [None, *new_fades_ms])

    unused_proofs = list(_PROOFS)
    for plan in _best_at_first_look(releases, plans):
        if not _worthwhile_edits(releases, plan, _SECOND_LOOK):
            continue
        proof = unused_proofs.pop(0)
        proved_edits = _worthwhile_edits(releases, plan, proof)
        if proved_edits:
            return [_as_change(edit, proof) for edit in proved_edits]
        if not unused_proofs:
            break
    return []


def _fades_to_try(engine: GrandOrgue) -> list[int]:
    """The new fades to try, in ms: shorter ones in falling order, or longer ones where none can be shorter."""
    # A fade lasts at least one buffer, whatever the definition says.
    shortest_ms = math.ceil(1000 * BUFFER_FRAMES / engine.note.rate)
    shorter_ms = set()
    for share in _FADE_SHARES:
        fade_ms = round(min(engine.fade_ms * share, LONGEST_FADE_MS))
        fade_ms = max(fade_ms, shortest_ms)
        if fade_ms < _LONGEST_FADE_SHARE * engine.fade_ms:
            shorter_ms.add(fade_ms)
    if not shorter_ms:
        return list(_LONGER_FADES_MS)
    return sorted(shorter_ms, reverse=True)


def _fade_for_shortlist(new_fades_ms: list[int]) -> int | None:
    """The one fade with which markers are shortlisted, since hearing each with every fade would be slow.

    Where there is a range of shorter fades, it is the second longest: a mild shortening, which suits most plans. With
    only one or two other fades there is no such middle, and it is None, the present fade.
    """
    return new_fades_ms[1] if len(new_fades_ms) >= 3 else None


def _shortlist(release: Trials, fade_ms: int | None) -> list[int]:
    """The few markers of one release from which plans are made. The present marker is always among them."""
    movable = release.movable
    markers = [movable.marker_frame]
    if movable.has_room:
        markers += promising_markers(
            movable.lead.grandorgue,
            movable.lead.positions(_SCREENED_KEY_OFFS),
            earliest_frame=movable.earliest_frame,
            latest_frame=movable.latest_frame,
        )

    def dip_percent(marker: int) -> float:
        return release.heard(Candidate(marker, fade_ms), _FIRST_LOOK).dip_percent

    def cost(marker: int) -> float:
        # A new fade is only a stand-in here. Harm that comes with it may be gone with the fade of the final plan.
        return release.cost(Candidate(marker, fade_ms), _FIRST_LOOK, counts_harm=fade_ms is None)

    # The marker with the least dip is kept whatever its cost, as it may earn its place with a still shorter fade.
    least_dip = min(markers, key=dip_percent)
    by_cost = sorted(markers, key=cost)
    without_repeats = dict.fromkeys([movable.marker_frame, by_cost[0], least_dip, *by_cost])
    return list(without_repeats)[:_SHORTLISTED_MARKERS]


def _make_plans(releases: list[Trials], shortlists: list[list[int]], fades_ms: list[int | None]) -> list[_Plan]:
    """For each fade, the plan with every release's best marker, that with every second best, and so on.

    Other mixtures of markers are not tried, as their number would multiply with each release.
    """
    plans = []
    for fade_ms in fades_ms:
        rankings = [
            _ranked_markers(release, shortlist, fade_ms)
            for release, shortlist in zip(releases, shortlists, strict=True)
        ]
        for place in range(_SHORTLISTED_MARKERS):
            # A release that has run out of markers repeats its last.
            markers = tuple(ranking[min(place, len(ranking) - 1)] for ranking in rankings)
            plans.append(_Plan(fade_ms, markers))
    return list(dict.fromkeys(plans))


def _ranked_markers(release: Trials, markers: list[int], fade_ms: int | None) -> list[int]:
    return sorted(markers, key=lambda marker: release.cost(Candidate(marker, fade_ms), _FIRST_LOOK))


def _best_at_first_look(releases: list[Trials], plans: list[_Plan]) -> list[_Plan]:
    """The plans that get a second look, best first. Each seems better than changing nothing, which costs 0."""

    def cost(plan: _Plan) -> float:
        return sum(edit.release.cost(edit.candidate, _FIRST_LOOK) for edit in _edits(releases, plan))

    gaining = [plan for plan in plans if cost(plan) < 0]
    return sorted(gaining, key=cost)[:_PLANS_AT_SECOND_LOOK]


def _edits(releases: list[Trials], plan: _Plan) -> list[_Edit]:
    return [
        _Edit(release, Candidate(marker, plan.fade_ms))
        for release, marker in zip(releases, plan.marker_frames, strict=True)
    ]


def _worthwhile_edits(releases: list[Trials], plan: _Plan, batches: range) -> list[_Edit]:
    """The parts of a plan that these batches show to be worth carrying out. A plan with none has failed."""
    edits = _edits(releases, plan)
    if plan.fade_ms is None:
        # Only markers move, so each release stands alone.
        return [edit for edit in edits if _is_improvement([edit], batches)]
    # A new fade reaches every release, so they pass or fail together.
    return edits if _is_improvement(edits, batches) else []


def _is_improvement(edits: list[_Edit], batches: range) -> bool:
    """Whether no edit harms its release, and their gains add up to enough. Here no gain can make up for harm."""
    if not all(edit.release.is_harmless(edit.candidate, batches) for edit in edits):
        return False
    summed_cost = sum(edit.release.cost(edit.candidate, batches, counts_harm=False) for edit in edits)
    return summed_cost < -_LEAST_GAIN


def _as_change(edit: _Edit, batches: range) -> Change:
    release, candidate = edit
    audio = release.movable.lead
    return Change.of(
        audio,
        candidate.marker_frame,
        before_db=grandorgue_mismatch_db(audio, audio.tail.marker_frame),
        after_db=grandorgue_mismatch_db(audio, candidate.marker_frame),
        before=release.heard(release.unchanged, batches),
        after=release.heard(candidate, batches),
        from_fade_ms=audio.grandorgue.fade_ms,
        to_fade_ms=candidate.fade_ms,
    )


def grandorgue_mismatch_db(audio: JointAudio, marker_frame: int) -> float:
    """The mean mismatch of GrandOrgue's entries from this marker, over the same window as a table's."""
    note = audio.note
    engine = audio.grandorgue.changed(marker_frame, fade_ms=None)
    positions = np.array(audio.positions(_MISMATCH_KEY_OFFS))
    entries = engine.entries_at(positions)
    fits = Fits(
        note,
        engine.tail,
        positions,
        window_frames=usual_fade_frames(note.period_frames, note.rate),
        first_frame=entries.min(),
        last_frame=entries.max(),
        most_lags_per_frame=1,  # GrandOrgue's entries are whole frames.
    )
    correlations = fits.correlations_at(entries.astype(float))
    return float(mismatch_db(correlations).mean())
