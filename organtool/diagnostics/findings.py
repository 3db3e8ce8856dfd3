"""What can be wrong with a joint, how much it matters, and what to do. docs/checking.md lists the thresholds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from organtool.correlator.sounds import Note
from organtool.correlator.survey import CLEAR_GAIN_DB, best_start
from organtool.diagnostics import faults
from organtool.diagnostics.fit import table_fit
from organtool.loader.joint_audio import JointAudio
from organtool.loader.recording import Recording
from organtool.settings import USUAL_LEAD_IN_S, usual_fade_frames
from organtool.table import Table

ERROR, WARNING, NOTE = SEVERITIES = "error", "warning", "note"

# Each code's heading and remedy, gravest first.
CODES = {
    "missing-file": ("A file is missing", "Restore it, or correct its name in the definition."),
    "damaged-file": ("A file cannot be used", "Download or export it again, or correct the definition."),
    "no-release": (
        "No release can follow an attack",
        "Add a release marker, or a release with the same tremulant tag.",
    ),
    "marker-inside-loop": ("The release marker lies before the last loop end", "Move the marker, or drop that loop."),
    "tiny-release": ("The release is tiny", "Move its marker earlier, or turn LoadRelease off for this attack."),
    "no-decay": ("The release does not die away", "Export the whole tail, or turn LoadRelease off for this attack."),
    "poor-fit": ("The release fits poorly at any offset", "Check that it is from this pipe, or cut it earlier."),
    "release-level": (
        "The release is much louder or softer than the note",
        "Check where it starts, and that both have the same gain.",
    ),
    "late-marker": (
        "The release marker is late, in the decay",
        "Run 'organtool fix' (with a larger --max-move, if once was not enough), or align with --lead-in.",
    ),
    "loop-click": ("A loop clicks", "Choose other loop points, or crossfade the loop."),
    "loop-level": ("A loop jumps in level", "Loop a steadier stretch, or crossfade the loop."),
    "pitch-tag": ("The pitch tag is far from the pitch", "Set it again; engines retune by it."),
    "clipping": ("The audio is clipped", "Export it again with less gain."),
    "hold-tie": ("Two releases have the same hold limit", "If one is not meant to play, turn LoadRelease off."),
    "definition": ("The definition has a flaw", "Correct the line that is named."),
    "oddity": ("A file is unusual", "Nothing, if it plays as it should; or else correct what is named."),
    "skipped": ("There is nothing to align", "Nothing, if these are noises or encrypted."),
}

POOR_DB = -6.0
_LATE_WARNING_DB = -10.0
_LEVEL_DB = 6.0
_TINY_S = 0.05
_DECAY_DB = 12.0
_CLICK_OVER_NEARBY_DB = 12.0
_CLICK_NOTE_DB, _CLICK_WARNING_DB = -32.0, -20.0
_JUMP_DB = 1.5
_PITCH_CENTS = 50.0


@dataclass(frozen=True)
class Finding:
    path: str
    code: str
    severity: str
    message: str
    size: float = 0.0  # orders the findings of one code, largest first
    better_frame: int | None = None
    gain_db: float | None = None

    @property
    def order(self) -> tuple[int, int, float, str]:
        return SEVERITIES.index(self.severity), list(CODES).index(self.code), -self.size, self.path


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


def attack_findings(audio: JointAudio) -> Iterator[Finding]:
    note, path = audio.note, audio.joint.attack.file.name
    period = note.period_frames or 1.0
    stretch = round(period * math.ceil(0.03 * note.rate / period))
    for loop in note.loops if not audio.joint.attack.loop_crossfade_ms else ():
        over_nearby_db, over_level_db = faults.seam_click(note.audio, loop, max(2 * stretch, 256))
        if over_nearby_db > _CLICK_OVER_NEARBY_DB and over_level_db > _CLICK_NOTE_DB:
            message = f"loop {loop[0]}-{loop[1]} has a step at its seam, {over_level_db:+.0f} dB from the note's level"
            severity = WARNING if over_level_db > _CLICK_WARNING_DB else NOTE
            yield Finding(path, "loop-click", severity, message, over_level_db)
        jump_db, usual_db = faults.seam_jump_db(note.audio, loop, stretch)
        if abs(jump_db) > _JUMP_DB + usual_db:
            yield Finding(
                path, "loop-level", WARNING, f"loop {loop[0]}-{loop[1]} jumps by {jump_db:+.1f} dB", abs(jump_db)
            )
    tagged_hz = audio.joint.pitch_hz or audio.attack_recording.pitch_hz
    if tagged_hz and note.period_frames:
        yield from _pitch_findings(path, note, tagged_hz, note.rate / note.period_frames)


def _pitch_findings(path: str, note: Note, tagged_hz: float, measured_hz: float) -> Iterator[Finding]:
    cents = 1200 * math.log2(tagged_hz / measured_hz)
    if abs(cents) <= _PITCH_CENTS:
        return
    # A mixture repeats at a pitch below any of its ranks, and is tagged with one of those.
    harmonic = max(round(tagged_hz / measured_hz), 1)
    is_partial = abs(cents - 1200 * math.log2(harmonic)) <= _PITCH_CENTS
    sustain = note.held(note.sustain_frame, note.sustain_frame + note.rate // 4)
    power = np.square(abs(np.fft.rfft(sustain * np.hanning(sustain.shape[1])))).sum(0)
    below = power[2 : round(0.8 * tagged_hz * sustain.shape[1] / note.rate)].sum() / power[2:].sum()
    message = f"it says {tagged_hz:.1f} Hz, but the pipe sounds {measured_hz:.1f} Hz ({cents:+.0f} cents)"
    yield Finding(path, "pitch-tag", NOTE if is_partial and below < 0.05 else WARNING, message, abs(cents))


def file_findings(recording: Recording) -> Iterator[Finding]:
    """Decodes the whole file, and so also finds damage that aligning never reaches."""
    if runs := faults.clipped_runs(recording.read()):
        yield Finding(recording.name, "clipping", WARNING, f"it is flat at full scale in {runs:,} place(s)", runs)
