"""Faults of a release: its level, its length and its decay."""

from collections.abc import Iterator

import numpy as np

from organtool.checks.codes import WARNING, Finding
from organtool.correlator.note_end import find_note_end
from organtool.correlator.shape import find_shape
from organtool.joint_audio import JointAudio, tail_fall_db
from organtool.measures import faults
from organtool.settings import usual_fade_frames

_LEVEL_DB = 6.0
_TINY_S = 0.05
_EARLY_S = 0.3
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
    decay_db = tail_fall_db(note, tail, audio.release_recording, tail.end_frame)
    if decay_db < _DECAY_DB:
        yield Finding(
            path, "no-decay", WARNING, f"it falls by {max(decay_db, 0):.1f} dB in {length_s:.2f} s", -decay_db
        )
    elif early := _early_marker(audio):
        yield early


def _early_marker(audio: JointAudio) -> Finding | None:
    """The note sounds on after key-off."""
    note, tail = audio.note, audio.whole_tail
    least = int(_EARLY_S * tail.rate)
    later = tail.audio[:, tail.marker_frame - tail.first_frame + least :][:, : tail.rate // 4]
    if not later.size or faults.level_db(later) < faults.level_db(note.audio[:, note.sustain_frame :]) - _DECAY_DB:
        return None
    # After enough of the true sustain for the search to compare with.
    frames = (tail.end_frame - tail.marker_frame) * note.rate // tail.rate
    sustain = note.held(note.sustain_frame, note.sustain_frame + 3 * note.rate)
    joined = np.concatenate([sustain, tail.beside(note, tail.marker_frame, frames)], axis=1)
    shape = find_shape(joined, note.rate)
    if not shape or shape.is_cut:
        return None
    end = find_note_end(joined, note.rate, note.period_frames, 0, shape.fallen_frame)
    late = (end - sustain.shape[1]) * tail.rate // note.rate
    if late < least:
        return None
    message = f"the pipe stops at frame {tail.marker_frame + late}, {late / tail.rate:.2f} s after the marker"
    return Finding(audio.release.file.name, "early-marker", WARNING, message, late, tail.marker_frame + late)
