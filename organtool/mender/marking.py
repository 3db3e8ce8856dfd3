"""Decide the loops, the release marker and the pitch of one recording."""

from dataclasses import dataclass, field

from organtool.arrays import Audio
from organtool.correlator.fits import Fits
from organtool.correlator.loops import Seam
from organtool.correlator.ncc import mismatch_db
from organtool.correlator.note_end import find_note_end, find_speech_end
from organtool.correlator.pitch import Pitch, measure_pitch
from organtool.correlator.shape import SHORTEST_LOOPED_S, Shape, find_shape
from organtool.editor.marks import Marks
from organtool.loader.audio.recording import Recording
from organtool.mender.loops import Sustain, choose_loops, hiding_crossfade_ms, replace_loop
from organtool.settings import USUAL_LEAD_IN_S, search_frames, usual_fade_frames
from organtool.sounds import Loop, Tail, looped_note, spread_positions

_POOR_JOINT_DB = -10.0
_CUT_OFF_S = 0.03  # of an attack's end, which may be faded out
_SHORTEST_HELD_S = 0.12


@dataclass(frozen=True)
class Wanted:
    """What is to be found, beside what the file lacks."""

    most_loops: int = 3
    new_loops: bool = False
    bad_loops: frozenset[Loop] = frozenset()
    new_marker: bool = False
    clears_way: bool = False  # replaces loops that run past a new marker
    new_pitch: bool = False
    is_release: bool = False  # by its folder or the definition
    may_loop: bool = True
    may_have_marker: bool = True


@dataclass
class Marking:
    marks: Marks = field(default_factory=Marks)  # without the pitch, which the rank must settle
    pitch: Pitch | None = None
    wants_pitch: bool = False
    seams: list[Seam] = field(default_factory=list)  # of the new loops
    crossfade_ms: int | None = None  # that would hide a seam which is not clean
    joint_db: float | None = None
    doubts: list[str] = field(default_factory=list)
    reason: str = ""  # why nothing is found


def find_marks(recording: Recording, wanted: Wanted) -> Marking:
    audio, rate = recording.read(), recording.rate
    shape = find_shape(audio, rate)
    if not shape:
        return Marking(reason="it is silent" if recording.frames > rate // 10 else "it is too short to loop")
    is_release = not recording.loops and (
        wanted.is_release or (shape.starts_abruptly and shape.is_brief(rate) and not shape.is_cut)
    )
    pitch = measure_pitch(
        audio[:, slice(*((0, max(shape.fallen_frame, rate // 8)) if is_release else shape.middle))], rate
    )
    if not pitch:
        return Marking(reason="it is a noise, without a pitch")
    if is_release:
        return _release_marking(recording, audio, shape, rate / pitch.hz, wanted)
    if not recording.loops and shape.is_brief(rate):
        is_short = shape.sounding_frames < SHORTEST_LOOPED_S * rate
        return Marking(reason="it is too short to loop" if is_short else "it dies away, with no steady stretch")
    marking = _note_marking(recording, audio, shape, rate / pitch.hz, wanted)
    marking.pitch, marking.wants_pitch = (
        pitch,
        not marking.reason and (wanted.new_pitch or recording.pitch_note is None),
    )
    return marking


def _release_marking(recording: Recording, audio: Audio, shape: Shape, period_frames: float, wanted: Wanted) -> Marking:
    if not wanted.may_have_marker or (recording.marker_frame is not None and not wanted.new_marker):
        return Marking()
    if shape.is_cut:
        return Marking(reason="it never dies away, so it is no release")
    marker, rate = shape.onset_frame, recording.rate
    # One that was cut where its note ends has no sustain to compare with, and starts at once.
    if not (shape.starts_abruptly and (shape.sags or shape.fallen_frame < 3 * _SHORTEST_HELD_S * rate)):
        settled = shape.onset_frame + (0 if shape.starts_abruptly else shape.sounding_frames // 4)
        marker = find_note_end(audio, rate, period_frames, settled, shape.fallen_frame)
    return Marking(Marks(marker_frame=marker) if marker != recording.marker_frame else Marks())


def _note_marking(recording: Recording, audio: Audio, shape: Shape, period_frames: float, wanted: Wanted) -> Marking:
    rate, marker, marking = recording.rate, recording.marker_frame, Marking()
    spoken = find_speech_end(audio, rate, period_frames, shape.onset_frame, shape.fallen_frame)
    stop = min(shape.fallen_frame, recording.frames - int(_CUT_OFF_S * rate))
    if not shape.is_cut:
        stop = find_note_end(audio, rate, period_frames, spoken, shape.fallen_frame)
    if wanted.may_have_marker and (marker is None or wanted.new_marker):
        marker = None if shape.is_cut else stop
    # The margin leaves `fix` and a lead-in room to start the release earlier.
    margin = (
        0
        if marker is None
        else min(int(USUAL_LEAD_IN_S * rate) + usual_fade_frames(period_frames, rate) // 2, (stop - spoken) // 8)
    )
    sustain = Sustain(audio, rate, period_frames, spoken, stop if marker is None else min(stop, marker), margin)

    loops = list(recording.loops)
    if wanted.may_loop and (not loops or wanted.new_loops):
        marking.seams = choose_loops(sustain, wanted.most_loops)
        if not marking.seams:
            return Marking(reason="it is too short to loop")
        loops = [seam.loop for seam in marking.seams]
    elif wanted.may_loop:
        in_the_way = {loop for loop in loops if wanted.clears_way and marker is not None and loop[1] >= marker}
        loops = _repaired(sustain, loops, wanted.bad_loops | in_the_way, marking)
    if (
        marker is not None
        and marker != recording.marker_frame
        and loops
        and (last_end := max(end for _, end in loops)) >= marker
    ):
        marking.doubts.append("its loops run past the note's end, so the marker is late: --repair moves both")
        marker = min(last_end + 1, recording.frames - 1)

    if unclean := [seam for seam in marking.seams if not sustain.is_clean(seam)]:
        marking.crossfade_ms = max(hiding_crossfade_ms(seam, rate) for seam in unclean)
    new_loops = tuple(loops) if tuple(loops) != recording.loops else None
    is_dropped = marker is None and recording.marker_frame is not None
    marking.marks = Marks(new_loops, marker if marker != recording.marker_frame else None, None, is_dropped)
    if marker is not None and loops and marker != recording.marker_frame:
        marking.joint_db = _joint_db(audio, rate, period_frames, tuple(loops), marker)
        if marking.joint_db > _POOR_JOINT_DB:
            marking.doubts.append("the note keeps changing, so its end is hard to tell")
    return marking


def _repaired(sustain: Sustain, loops: list[Loop], bad: frozenset[Loop], marking: Marking) -> list[Loop]:
    kept: list[Loop] = []
    for loop in loops:
        seam = replace_loop(sustain, loop) if loop in bad else None
        if seam and seam.loop not in kept and (sustain.is_clean(seam) or (bad >= set(loops) and not kept)):
            kept.append(seam.loop)
            marking.seams.append(seam)
        elif loop not in bad:
            kept.append(loop)
    if not kept:
        marking.doubts.append("no better loop was found")
    return kept or loops


def _joint_db(audio: Audio, rate: int, period_frames: float, loops: tuple[Loop, ...], marker: int) -> float:
    note, last = looped_note(audio, rate, loops), marker + search_frames(period_frames, rate)
    positions = spread_positions(note.sustain_frame, note.frames, 16, period_frames)
    fits = Fits(note, Tail(audio, rate, marker), positions, usual_fade_frames(period_frames, rate), marker, last)
    return float(mismatch_db(fits.at(fits.best(marker, last))).mean())
