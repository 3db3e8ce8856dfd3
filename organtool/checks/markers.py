"""Find why a joint fits poorly: its marker, a loop in the way, the note itself, or the wrong release.

A joint that does not fit well is tried with an earlier marker. What happens then tells the cause:

- `late-marker`: it fits clearly better.
- `beating`: it still fits poorly, but the note does not match even itself.
- `blocked-marker`: it still fits poorly, but would fit from a frame inside a loop.
- `poor-fit`: none of these helps enough.

All mismatches are in dB, and lower is better.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from organtool.checks.codes import NOTE, WARNING, Finding
from organtool.choices import Engine
from organtool.correlator.fits import Fits
from organtool.correlator.ncc import mismatch_db
from organtool.correlator.survey import CLEAR_GAIN_DB, NOT_LATE_DB, Move, best_start
from organtool.joint_audio import JointAudio
from organtool.measures.fit import table_fit
from organtool.measures.hearing import Heard
from organtool.mender.for_grandorgue import grandorgue_mismatch_db
from organtool.mender.for_tables import better_marker
from organtool.settings import USUAL_LEAD_IN_S, Settings
from organtool.sounds import Tail, spread_positions
from organtool.table import Table

# A joint fits poorly above this mismatch, where the two sounds differ by half of their amplitude.
POOR_DB = -6.0
# It fits fairly up to this one, where they differ by about a third. A late marker is then worth only a note.
_FAIR_DB = -10.0
# A key-off is rough if its dip and its click together pass this share of the note's loudness.
ROUGH_PERCENT = 10.0

# The furthest that a marker is tried before its place, where the usual lead-in does not help.
_FURTHEST_MOVE_S = 0.2
# Moving a loop is a bigger change than moving a marker, so it must gain twice as much.
_UNBLOCKING_GAIN_DB = 2 * CLEAR_GAIN_DB
# The note itself is blamed only if it matches itself less than this much better than its release does.
_LIKE_THE_NOTE_DB = 5.0
# The note is compared with itself at so many key-offs and starts. The figure is rough, and more would cost time.
_SELF_KEY_OFFS = 12
_SELF_STARTS = 3


class MarkerVerdict(NamedTuple):
    """The findings about a joint's marker, and where its release really starts."""

    findings: list[Finding]
    start_frame: int  # the marker, or if that is late, the frame at which the release still sounds like the note


def marker_findings(audio: JointAudio, table: Table, settings: Settings, engine: Engine) -> MarkerVerdict:
    """Judge the marker of a joint, whose table for these `settings` is `table`."""
    inside_loop = list(_inside_loop_findings(audio))
    verdict = _explain_fit(audio, table, settings, engine)
    return MarkerVerdict(inside_loop + verdict.findings, verdict.start_frame)


def heard_findings(audio: JointAudio, heard: Heard, engine: Engine) -> Iterator[Finding]:
    """Find a key-off that is rough as `engine` plays it."""
    if heard.roughness_percent > ROUGH_PERCENT:
        message = f"in {engine.label} it dips by {heard.dip_percent:.0f} % and clicks by {heard.click_percent:.1f} %"
        yield Finding(audio.release.file.name, "rough-key-off", NOTE, message, size=heard.roughness_percent)


def _is_own_tail(audio: JointAudio) -> bool:
    return audio.release.file == audio.joint.attack.file


def _inside_loop_findings(audio: JointAudio) -> Iterator[Finding]:
    marker_frame = audio.tail.marker_frame
    loop_end = audio.note.frames - 1
    inside_frames = loop_end - marker_frame
    if _is_own_tail(audio) and inside_frames > 0:
        message = f"the marker at frame {marker_frame} is {inside_frames} frames before the loop end at {loop_end}"
        yield Finding(audio.release.file.name, "marker-inside-loop", WARNING, message, size=inside_frames)


def _explain_fit(audio: JointAudio, table: Table, settings: Settings, engine: Engine) -> MarkerVerdict:
    """Try the causes that the module's docstring lists."""
    marker_frame = audio.tail.marker_frame
    fit_db = table_fit(table, audio.judged_span).mean_db
    if fit_db <= NOT_LATE_DB and table.start_frame == marker_frame:
        return MarkerVerdict([], marker_frame)

    move = _best_move_outside_loops(audio, settings)
    if move.after_db > _FAIR_DB:
        if beating := _beating(audio, table, move):
            return MarkerVerdict([beating], marker_frame)
        blocked_frame = _better_start_inside_loop(audio, table, move)
        if blocked_frame is not None:
            return MarkerVerdict([_blocked_marker(audio, move, blocked_frame)], blocked_frame)

    findings = []
    is_late = move.gain_db >= CLEAR_GAIN_DB and move.before_db > NOT_LATE_DB
    # Where several attacks share a release, one of them decides where its marker belongs.
    decides_marker = audio.joint.lead_attack in (None, audio.joint.attack)
    if is_late and decides_marker:
        findings.append(_late_marker(audio, move, engine))
    # A short note is judged while it is still speaking, when no release resembles it.
    is_judged_in_sustain = audio.judged_span[0] >= audio.note.sustain_frame
    best_db = min(fit_db, move.after_db)
    if best_db > POOR_DB and is_judged_in_sustain:
        findings.append(_poor_fit(audio, best_db))
    return MarkerVerdict(findings, move.start_frame if is_late else marker_frame)


def _frame_before_marker(audio: JointAudio, seconds: float) -> int:
    return audio.tail.marker_frame - int(seconds * audio.tail.rate)


def _ms_before_marker(audio: JointAudio, frame: int) -> float:
    return 1000 * (audio.tail.marker_frame - frame) / audio.tail.rate


def _best_move_outside_loops(audio: JointAudio, settings: Settings) -> Move:
    """Find the best earlier marker within the usual lead-in, or further back if only that mends a poor fit."""

    def best_within(seconds: float) -> Move:
        earliest_frame = max(_frame_before_marker(audio, seconds), audio.earliest_marker_frame)
        return better_marker(audio, settings, earliest_frame)

    near_move = best_within(USUAL_LEAD_IN_S)
    if near_move.after_db > POOR_DB:
        far_move = best_within(_FURTHEST_MOVE_S)
        if far_move.after_db <= POOR_DB and far_move.gain_db >= CLEAR_GAIN_DB:
            return far_move
    return near_move


def _beating(audio: JointAudio, table: Table, move: Move) -> Finding | None:
    """Give the finding for a note that keeps changing so much that no release could fit it well."""
    self_db = _mismatch_with_itself_db(audio, table)
    if self_db > max(_FAIR_DB, move.after_db - _LIKE_THE_NOTE_DB):
        message = f"it is {self_db:.1f} dB from matching even itself, so no offset can fit"
        return Finding(audio.joint.attack.file.name, "beating", NOTE, message, size=self_db)
    return None


def _mismatch_with_itself_db(audio: JointAudio, table: Table) -> float:
    """Measure the mismatch that the note would get if its own sustain were its release. -inf if it is too short."""
    note = audio.note
    as_release = Tail(note.held(0, 2 * note.frames), note.rate, marker_frame=0)
    # At least the later half of the note is used, as a short loop by itself would hide slow changes.
    first_frame = min(note.sustain_frame, note.frames // 2)
    key_offs = spread_positions(first_frame, note.frames, _SELF_KEY_OFFS)

    correlations: list[float] = []
    for start in spread_positions(first_frame, note.frames, _SELF_STARTS).tolist():
        # A key-off near this start would be compared with the very same frames, and fit perfectly.
        distant_key_offs = key_offs[abs(key_offs - start) > table.search_frames + table.window_frames]
        if not len(distant_key_offs):
            continue
        last_entry = start + table.search_frames
        fits = Fits(note, as_release, distant_key_offs, table.window_frames, first_frame=start, last_frame=last_entry)
        correlations += fits.correlations_at(fits.best_entries(start, last_entry)).tolist()
    if not correlations:
        return -np.inf
    return float(mismatch_db(np.array(correlations)).mean())


def _better_start_inside_loop(audio: JointAudio, table: Table, move: Move) -> int | None:
    """Find a start inside a loop from which the joint would fit fairly, and much better than after `move`."""
    furthest_frame = _frame_before_marker(audio, _FURTHEST_MOVE_S)
    free_move = best_start(audio.note, audio.whole_tail, table.window_frames, furthest_frame)
    loop_end = audio.earliest_marker_frame - 1
    # A marker that is itself inside the loop has a finding of its own.
    is_loop_between = free_move.start_frame <= loop_end <= audio.tail.marker_frame
    is_much_better = free_move.after_db < min(move.after_db - _UNBLOCKING_GAIN_DB, _FAIR_DB)
    return free_move.start_frame if is_loop_between and is_much_better else None


def _blocked_marker(audio: JointAudio, move: Move, better_frame: int) -> Finding:
    earlier_ms = _ms_before_marker(audio, better_frame)
    loop_end = audio.earliest_marker_frame - 1
    message = f"the release should start {earlier_ms:.0f} ms earlier, but a loop runs to frame {loop_end}"
    return Finding(audio.release.file.name, "blocked-marker", WARNING, message, size=move.after_db)


def _late_marker(audio: JointAudio, move: Move, engine: Engine) -> Finding:
    """Word a late marker, with only such figures as `engine` will really give."""
    earlier_ms = _ms_before_marker(audio, move.start_frame)
    message = f"the note ends near frame {move.start_frame}, {earlier_ms:.0f} ms earlier"
    if engine is Engine.GRANDORGUE:
        # This engine does not use the table, and may well do worse from the earlier frame.
        before_db = grandorgue_mismatch_db(audio, audio.tail.marker_frame)
        gain_db = before_db - grandorgue_mismatch_db(audio, move.start_frame)
        severity = NOTE
    else:
        message += f"; from there the mismatch is {move.after_db:.1f} dB, not {move.before_db:.1f}"
        gain_db = move.gain_db
        severity = WARNING if move.before_db > _FAIR_DB else NOTE
    return Finding(
        audio.release.file.name,
        "late-marker",
        severity,
        message,
        size=move.before_db,
        better_frame=move.start_frame,
        gain_db=round(gain_db, 1),
    )


def _poor_fit(audio: JointAudio, best_db: float) -> Finding:
    path = audio.release.file.name
    if _is_own_tail(audio):
        # The usual remedy suspects another pipe's release, which this cannot be.
        message = f"the mismatch is {best_db:.1f} dB at best"
        remedy = "Set the marker where the note ends: 'organtool mark --redo marker' looks for it."
        return Finding(path, "poor-fit", WARNING, message, size=best_db, remedy=remedy)
    message = f"the mismatch after {audio.joint.attack.file.name} is {best_db:.1f} dB at best"
    return Finding(path, "poor-fit", WARNING, message, size=best_db)
