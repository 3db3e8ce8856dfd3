"""Faults of a release and its marker."""

from collections.abc import Iterator

from organtool.checks.codes import NOTE, WARNING, Finding
from organtool.correlator.survey import CLEAR_GAIN_DB, best_start
from organtool.joint_audio import JointAudio
from organtool.measures import faults
from organtool.measures.fit import table_fit
from organtool.settings import USUAL_LEAD_IN_S, usual_fade_frames
from organtool.table import Table

POOR_DB = -6.0
_LATE_WARNING_DB = -10.0
_LEVEL_DB = 6.0
_TINY_S = 0.05
_DECAY_DB = 12.0


def joint_findings(audio: JointAudio, table: Table) -> Iterator[Finding]:
    of_marker = list(_marker_findings(audio, table))
    start_frame = next((one.better_frame for one in of_marker if one.better_frame is not None), table.marker_frame)
    yield from of_marker
    yield from _release_findings(audio, start_frame)


def _marker_findings(audio: JointAudio, table: Table) -> Iterator[Finding]:
    note, tail, path = audio.note, audio.tail, audio.release.file.name
    marker, loop_end = tail.marker_frame, note.frames - 1
    if audio.release.file == audio.joint.attack.file and marker < loop_end:
        message = f"the marker at frame {marker} is {loop_end - marker} frames before the loop end at {loop_end}"
        yield Finding(path, "marker-inside-loop", WARNING, message, loop_end - marker)
    move = best_start(
        note, tail, table.window_frames, max(marker - int(USUAL_LEAD_IN_S * tail.rate), audio.earliest_marker_frame)
    )
    is_late = move.gain_db >= CLEAR_GAIN_DB
    if is_late and audio.joint.lead_attack in (None, audio.joint.attack):
        message = (
            f"frame {move.start_frame}, {1000 * (marker - move.start_frame) / tail.rate:.0f} ms earlier, "
            f"would gain {move.gain_db:.1f} dB (mismatch {move.before_db:.1f} to {move.after_db:.1f} dB)"
        )
        severity = WARNING if move.before_db > _LATE_WARNING_DB else NOTE
        yield Finding(path, "late-marker", severity, message, move.before_db, move.start_frame, round(move.gain_db, 1))
    mismatch_db = table_fit(table, audio.judged_span).mean_db
    # A short note is judged while it is still speaking, when no release resembles it.
    if mismatch_db > POOR_DB and move.after_db > POOR_DB:
        after = "" if audio.release.file == audio.joint.attack.file else f" after {audio.joint.attack.file.name}"
        yield Finding(path, "poor-fit", WARNING, f"the mismatch{after} is {mismatch_db:.1f} dB at best", mismatch_db)


def _release_findings(audio: JointAudio, start_frame: int) -> Iterator[Finding]:
    """Levels are taken at `start_frame`, so that a late marker is not also reported as a soft release."""
    path, note, tail = audio.release.file.name, audio.note, audio.long_tail()
    release = tail.audio[:, start_frame - tail.first_frame :]
    stretch = usual_fade_frames(note.period_frames, note.rate) * tail.rate // note.rate
    opening_db = faults.level_db(release[:, :stretch])
    first, last = audio.judged_span
    sustain_db = faults.level_db(note.audio[:, note.sustain_frame :])
    # A release for short notes may match either the young note or the full one.
    steps_db = opening_db - sustain_db, opening_db - faults.level_db(note.audio[:, first:last])
    step_db = min(steps_db, key=abs)
    if abs(step_db) > _LEVEL_DB:
        message = f"the release starts {abs(step_db):.1f} dB {'louder' if step_db > 0 else 'softer'} than the sustain"
        yield Finding(path, "release-level", WARNING, message, abs(step_db))
    length_s = (tail.end_frame - tail.marker_frame) / tail.rate
    if length_s < _TINY_S or release.shape[1] < 2 * stretch:
        yield Finding(path, "tiny-release", WARNING, f"the release lasts {1000 * length_s:.0f} ms", -length_s)
        return
    # The last tenth is left out, since a fade-out there would hide that the note is still sounding.
    late = release[:, int(0.7 * release.shape[1]) :][:, : max(stretch, release.shape[1] // 5)]
    decay_db = max(opening_db, faults.level_db(release[:, : 4 * stretch])) - faults.level_db(late)
    if decay_db < _DECAY_DB and start_frame >= audio.earliest_marker_frame - 1:  # else the marker is the fault
        yield Finding(
            path, "no-decay", WARNING, f"it falls by {max(decay_db, 0):.1f} dB in {length_s:.2f} s", -decay_db
        )
