"""Faults of a release: its level, its length and its decay."""

from collections.abc import Iterator

from organtool.checks.codes import WARNING, Finding
from organtool.joint_audio import JointAudio
from organtool.measures import faults
from organtool.settings import usual_fade_frames

_LEVEL_DB = 6.0
_TINY_S = 0.05
_DECAY_DB = 12.0


def release_findings(audio: JointAudio, start_frame: int) -> Iterator[Finding]:
    """Levels are taken at `start_frame`, so that a late marker is not also reported as a soft release."""
    path, note, tail = audio.release.file.name, audio.note, audio.whole_tail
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
