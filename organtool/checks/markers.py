"""Why a joint fits poorly: its marker, a loop in the way, the note itself, or the wrong release."""

from collections.abc import Iterator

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

POOR_DB = -6.0
ROUGH_PERCENT = 10.0
_LATE_WARNING_DB = -10.0
_FAR_S = 0.2
_UNSTEADY_DB = -10.0
_LIKE_THE_NOTE_DB = 5.0


def marker_findings(audio: JointAudio, table: Table, settings: Settings, engine: Engine) -> tuple[list[Finding], int]:
    """Also the frame at which the release still sounds like the note."""
    path, marker, loop_end = audio.release.file.name, audio.tail.marker_frame, audio.note.frames - 1
    findings = []
    if audio.release.file == audio.joint.attack.file and marker < loop_end:
        message = f"the marker at frame {marker} is {loop_end - marker} frames before the loop end at {loop_end}"
        findings.append(Finding(path, "marker-inside-loop", WARNING, message, loop_end - marker))
    fit_db = table_fit(table, audio.judged_span).mean_db
    if fit_db <= NOT_LATE_DB and table.start_frame == marker:
        return findings, marker

    earliest, far = audio.earliest_marker_frame, marker - int(_FAR_S * audio.tail.rate)
    move = better_marker(audio, settings, max(marker - int(USUAL_LEAD_IN_S * audio.tail.rate), earliest))
    if move.after_db > POOR_DB and (further := better_marker(audio, settings, max(far, earliest))).after_db <= POOR_DB:
        move = further if further.gain_db >= CLEAR_GAIN_DB else move
    if move.after_db > _LATE_WARNING_DB:
        if (own_db := _mismatch_with_itself_db(audio, table)) > max(_UNSTEADY_DB, move.after_db - _LIKE_THE_NOTE_DB):
            message = f"it is {own_db:.1f} dB from matching even itself, so no offset can fit"
            return [*findings, Finding(audio.joint.attack.file.name, "beating", NOTE, message, own_db)], marker
        free = best_start(audio.note, audio.whole_tail, table.window_frames, far)
        if free.start_frame < earliest <= marker + 1 and free.after_db < min(
            move.after_db - 2 * CLEAR_GAIN_DB, _LATE_WARNING_DB
        ):
            early_ms = 1000 * (marker - free.start_frame) / audio.tail.rate
            message = f"the release should start {early_ms:.0f} ms earlier, but a loop runs to frame {earliest - 1}"
            return [*findings, Finding(path, "blocked-marker", WARNING, message, move.after_db)], free.start_frame
    is_late = move.gain_db >= CLEAR_GAIN_DB and move.before_db > NOT_LATE_DB
    if is_late and audio.joint.lead_attack in (None, audio.joint.attack):
        findings.append(_late_marker(audio, move, engine))
    # A short note is judged while it is still speaking, when no release resembles it.
    if min(fit_db, move.after_db) > POOR_DB and audio.judged_span[0] >= audio.note.sustain_frame:
        findings.append(_poor_fit(audio, min(fit_db, move.after_db)))
    return findings, move.start_frame if is_late else marker


def _late_marker(audio: JointAudio, move: Move, engine: Engine) -> Finding:
    marker, gain_db, severity = audio.tail.marker_frame, move.gain_db, NOTE
    early_ms = 1000 * (marker - move.start_frame) / audio.tail.rate
    message = f"the note ends near frame {move.start_frame}, {early_ms:.0f} ms earlier"
    if engine is Engine.GRANDORGUE:  # which may well do worse from there
        gain_db = grandorgue_mismatch_db(audio, marker) - grandorgue_mismatch_db(audio, move.start_frame)
    else:
        message += f"; from there the mismatch is {move.after_db:.1f} dB, not {move.before_db:.1f}"
        severity = WARNING if move.before_db > _LATE_WARNING_DB else NOTE
    return Finding(
        audio.release.file.name, "late-marker", severity, message, move.before_db, move.start_frame, round(gain_db, 1)
    )


def _poor_fit(audio: JointAudio, fit_db: float) -> Finding:
    if audio.release.file == audio.joint.attack.file:
        remedy = "Set the marker where the note ends: 'organtool mark --redo marker' looks for it."
        return Finding(
            audio.release.file.name,
            "poor-fit",
            WARNING,
            f"the mismatch is {fit_db:.1f} dB at best",
            fit_db,
            remedy=remedy,
        )
    message = f"the mismatch after {audio.joint.attack.file.name} is {fit_db:.1f} dB at best"
    return Finding(audio.release.file.name, "poor-fit", WARNING, message, fit_db)


def _mismatch_with_itself_db(audio: JointAudio, table: Table) -> float:
    """What the note would get if its own sustain were its release."""
    note, fits = audio.note, []
    first = min(note.sustain_frame, note.frames // 2)
    sustain, positions = Tail(note.held(0, 2 * note.frames), note.rate, 0), spread_positions(first, note.frames, 12)
    for start in spread_positions(first, note.frames, 3).tolist():
        others = positions[abs(positions - start) > table.search_frames + table.window_frames]
        if len(others):
            trial = Fits(note, sustain, others, table.window_frames, start, start + table.search_frames)
            fits += trial.at(trial.best(start, start + table.search_frames)).tolist()
    return float(mismatch_db(np.array(fits)).mean()) if fits else -np.inf


def heard_findings(audio: JointAudio, heard: Heard, engine: Engine) -> Iterator[Finding]:
    if heard.roughness_percent > ROUGH_PERCENT:
        message = f"in {engine.label} it dips by {heard.dip_percent:.0f} % and clicks by {heard.click_percent:.1f} %"
        yield Finding(audio.release.file.name, "rough-key-off", NOTE, message, heard.roughness_percent)
