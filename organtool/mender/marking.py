"""Decide the loops, the release marker and the pitch of one recording.

`find_marks` first asks `correlator/kinds.py` what the recording holds. A held note gets all three, and a file that its
set plays as a release gets a marker. `reasons.py` says why anything else is left alone. Nothing is written here.
"""

from dataclasses import dataclass, field

from organtool.arrays import Audio
from organtool.correlator.cut_end import find_stop_before_cut
from organtool.correlator.fits import Fits
from organtool.correlator.kinds import Sound, SoundKind, classify, release_pitch
from organtool.correlator.loops import Seam
from organtool.correlator.ncc import mismatch_db
from organtool.correlator.note_end import find_note_end
from organtool.correlator.pitch import Pitch
from organtool.correlator.shape import Shape, starts_at_top
from organtool.correlator.short_note_end import find_short_note_end
from organtool.correlator.speech_end import find_speech_end
from organtool.editor.marks import Marks
from organtool.loader.audio.recording import Recording
from organtool.mender import reasons
from organtool.mender.loops import Sustain, choose_loops, hiding_crossfade_ms, replace_loop
from organtool.settings import USUAL_LEAD_IN_S, search_frames, usual_fade_frames
from organtool.sounds import Loop, Tail, looped_note, spread_positions

# Loops keep out of so much at the end of a note that is cut off, because an editor may have faded it out.
_FADED_END_S = 0.03
# A release that falls sooner than this holds too little of its note for `find_note_end` to compare with.
_SHORTEST_HELD_BEFORE_RELEASE_S = 0.36
# So does a note with its speech that sounds for less than this, as the room has not filled yet.
_LONGEST_SHORT_NOTE_S = 1.0
# A new marker whose joint is worse than this is pointed out to the user. `check` warns of a late marker from here too.
_POOR_JOINT_DB = -10.0
# The joint's mismatch is the mean of so many key-offs: four phases of the pipe, at four places in the sustain.
_JOINT_KEY_OFFS = 16
# A noise that is nearer to the note than this is pointed out, as it comes round with every loop.
_LOUD_NOISE_DB = 15.0


@dataclass(frozen=True)
class MarkRequest:
    """What `find_marks` is asked for, beyond what the file lacks, and what it must not give."""

    most_loops: int = 3
    new_loops: bool = False  # replaces all of the file's loops
    bad_loops: frozenset[Loop] = frozenset()  # replaces only these
    new_marker: bool = False
    clears_way: bool = False  # replaces loops that run past the marker
    new_pitch: bool = False
    is_release: bool = False  # by its folder or the definition
    may_loop: bool = True
    may_have_marker: bool = True
    has_other_releases: bool = False  # its pipe has releases in files of their own


@dataclass
class Marking:
    """What `find_marks` proposes for one recording, and what the user should know about it."""

    marks: Marks = field(default_factory=Marks)  # without the pitch, which the rank must settle
    pitch: Pitch | None = None  # also where no tag is wanted, as it helps to settle the neighbours
    wants_pitch: bool = False
    seams: list[Seam] = field(default_factory=list)  # of the new loops
    crossfade_ms: int | None = None  # that would hide a seam which is not clean
    joint_db: float | None = None  # the mismatch at a new marker
    doubts: list[str] = field(default_factory=list)
    reason: str = ""  # why nothing is found


@dataclass(frozen=True)
class _Note:
    """A recording that has a pitch, with what has been measured of it."""

    recording: Recording
    audio: Audio  # (channels, frames)
    shape: Shape
    period_frames: float

    @property
    def rate(self) -> int:
        return self.recording.rate

    def end_frame(self, steady_frame: int) -> int:
        """Find where the note ends, given the frame from which it is steady."""
        return find_note_end(
            self.audio,
            self.rate,
            self.period_frames,
            steady_frame,
            self.shape.fallen_frame,
            ends_in_beat=self.shape.ends_in_beat,
        )


def find_marks(recording: Recording, wanted: MarkRequest) -> Marking:
    """Propose the marks that a recording lacks, and those that `wanted` asks to replace."""
    audio = recording.read()
    sound = classify(audio, recording.rate)
    if wanted.is_release and not recording.loops:
        return _mark_release(recording, audio, sound, wanted)

    reason = reasons.reason_to_leave_note(sound, recording.frames, recording.rate, has_loops=bool(recording.loops))
    if not reason and not wanted.new_loops and reasons.has_silent_loop(audio, sound, recording.loops):
        reason = reasons.SILENT_LOOP
    if reason:
        return Marking(reason=reason)

    assert sound.shape
    assert sound.pitch
    note = _Note(recording, audio, sound.shape, period_frames=recording.rate / sound.pitch.hz)
    marking = _mark_held_note(note, wanted)
    marking.pitch = sound.pitch
    if not marking.reason:
        marking.wants_pitch = wanted.new_pitch or recording.pitch_note is None
    return marking


def find_sustain(recording: Recording, marker_frame: int | None) -> Sustain:
    """Find the stretch in which a note's loops may lie, before a release that starts at `marker_frame`.

    A user may loop what `find_marks` would leave alone. Such a sound is taken as it is, from its first loop on.
    """
    audio = recording.read()
    sound = classify(audio, recording.rate)
    period_frames = recording.rate / sound.pitch.hz if sound.pitch else None
    if period_frames and sound.shape and sound.kind is SoundKind.HELD_NOTE:
        note = _Note(recording, audio, sound.shape, period_frames)
        steady, _has_end = _steady_frames(note, MarkRequest())
        return _sustain_before_marker(note, steady, marker_frame)
    stop_frame = marker_frame or recording.frames
    start_frame = min((start for start, _ in recording.loops), default=stop_frame // 4)
    return Sustain(audio, recording.rate, period_frames, start_frame=start_frame, stop_frame=stop_frame)


def _wants_marker(recording: Recording, wanted: MarkRequest) -> bool:
    return wanted.may_have_marker and (recording.marker_frame is None or wanted.new_marker)


def _mark_release(recording: Recording, audio: Audio, sound: Sound, wanted: MarkRequest) -> Marking:
    """Propose the marker of a file that its set plays as a release."""
    if not _wants_marker(recording, wanted):
        return Marking()
    if reason := reasons.reason_to_leave_release(sound, recording.frames, recording.rate):
        return Marking(reason=reason)
    assert sound.shape
    pitch = sound.pitch or release_pitch(audio, recording.rate, sound.shape)
    if not pitch:
        return Marking(reason=reasons.NOISE)
    marker_frame = _release_start(_Note(recording, audio, sound.shape, period_frames=recording.rate / pitch.hz))
    if marker_frame == recording.marker_frame:
        return Marking()
    return Marking(Marks(marker_frame=marker_frame))


def _release_start(note: _Note) -> int:
    """Find where the release itself starts, in a file that may hold some of its note first."""
    shape = note.shape
    if not (shape.starts_abruptly and starts_at_top(note.audio, note.rate, note.period_frames)):
        # The file holds the speech too.
        if shape.sags or shape.sounding_frames < _LONGEST_SHORT_NOTE_S * note.rate:
            return find_short_note_end(note.audio, note.rate, note.period_frames, shape)
        steady_frame, _ = shape.middle
        return note.end_frame(steady_frame)
    falls_at_once = shape.sags or shape.fallen_frame < _SHORTEST_HELD_BEFORE_RELEASE_S * note.rate
    if falls_at_once:
        # The file was cut where its note ends.
        return shape.onset_frame
    return note.end_frame(steady_frame=shape.onset_frame)


def _mark_held_note(note: _Note, wanted: MarkRequest) -> Marking:
    """Propose the loops and the marker of a held note. The marker comes first, since the loops must end before it."""
    recording = note.recording
    steady, has_end = _steady_frames(note, wanted)
    marker_frame = recording.marker_frame
    if _wants_marker(recording, wanted):
        # A note that is cut off has no release, so it loses any marker that it had.
        marker_frame = steady.stop if has_end else None
    sustain = _sustain_before_marker(note, steady, marker_frame)

    marking = Marking()
    loops = recording.loops
    if wanted.may_loop and (wanted.new_loops or not loops):
        marking.seams = choose_loops(sustain, wanted.most_loops)
        if not marking.seams:
            return Marking(reason=reasons.TOO_SHORT)
        loops = tuple(seam.loop for seam in marking.seams)
    elif wanted.may_loop:
        repaired, marking.seams = _repair_loops(sustain, loops, _loops_to_replace(loops, marker_frame, wanted))
        if repaired:
            loops = repaired
        else:
            marking.doubts.append("no better loop was found")
    marking.crossfade_ms = _crossfade_ms(sustain, marking.seams)

    if loops and marker_frame is not None and marker_frame != recording.marker_frame:
        last_loop_end = max(end for _, end in loops)
        if last_loop_end >= marker_frame:
            marking.doubts.append("its loops run past the note's end, so the marker is late; --repair moves both")
            marker_frame = min(last_loop_end + 1, recording.frames - 1)

    marking.marks = _changed_marks(recording, loops, marker_frame)
    if loops and marking.marks.marker_frame is not None:
        marking.joint_db = _joint_db(note, loops, marking.marks.marker_frame)
        if marking.joint_db > _POOR_JOINT_DB:
            marking.doubts.append("the note keeps changing, so its end is hard to tell")
    marking.doubts += _doubts_about_recording(note, marking.marks, wanted, marker_frame)
    return marking


def _doubts_about_recording(note: _Note, marks: Marks, wanted: MarkRequest, marker_frame: int | None) -> list[str]:
    """Name what limits the new `marks` of a note, whose marker is to be at `marker_frame`."""
    doubts = []
    if note.shape.is_cut and marks.marker_frame is not None:
        release_ms = 1000 * (note.recording.frames - marks.marker_frame) // note.rate
        doubts.append(f"the file ends {release_ms} ms after the marker, so its release is cut short")
    if marks and marker_frame is None and wanted.may_have_marker and not wanted.has_other_releases:
        doubts.append("the file ends while the note still sounds, so it gets no release marker")
    above_noise_db = note.shape.above_noise_db
    if marks.loops and above_noise_db is not None and above_noise_db < _LOUD_NOISE_DB:
        doubts.append(f"a noise, such as the blower, is only {above_noise_db:.0f} dB below the note")
    return doubts


def _steady_frames(note: _Note, wanted: MarkRequest) -> tuple[range, bool]:
    """Find the frames from the end of the speech to the end of the note, and tell whether a release follows them."""
    shape = note.shape
    start = find_speech_end(note.audio, note.rate, note.period_frames, shape.onset_frame, shape.fallen_frame)
    if not shape.is_cut:
        return range(start, note.end_frame(steady_frame=start)), True
    stop_frame = find_stop_before_cut(note.audio, note.rate, note.period_frames, start)
    if stop_frame is None:
        return range(start, min(shape.fallen_frame, note.recording.frames - int(_FADED_END_S * note.rate))), False
    # So little of a release is better than none, but must not be played in place of a whole one.
    return range(start, min(stop_frame, note.end_frame(steady_frame=start))), not wanted.has_other_releases


def _sustain_before_marker(note: _Note, steady: range, marker_frame: int | None) -> Sustain:
    """Give the part of the steady frames in which loops may lie."""
    stop_frame = steady.stop
    margin_frames = 0
    if marker_frame is not None:
        stop_frame = min(steady.stop, marker_frame)
        # The margin leaves `fix` and a lead-in room to start the release earlier. It takes at most an eighth of a note.
        half_fade_frames = usual_fade_frames(note.period_frames, note.rate) // 2
        lead_in_frames = int(USUAL_LEAD_IN_S * note.rate)
        margin_frames = min(lead_in_frames + half_fade_frames, (steady.stop - steady.start) // 8)
    return Sustain(
        note.audio,
        note.rate,
        note.period_frames,
        start_frame=steady.start,
        stop_frame=stop_frame,
        end_margin_frames=margin_frames,
    )


def _loops_to_replace(loops: tuple[Loop, ...], marker_frame: int | None, wanted: MarkRequest) -> frozenset[Loop]:
    if not wanted.clears_way or marker_frame is None:
        return wanted.bad_loops
    in_the_way = {(start, end) for start, end in loops if end >= marker_frame}
    return wanted.bad_loops | in_the_way


def _repair_loops(
    sustain: Sustain, loops: tuple[Loop, ...], bad_loops: frozenset[Loop]
) -> tuple[tuple[Loop, ...], list[Seam]]:
    """Replace each bad loop by a clean one, or else drop it. Give the loops that result, and the seams of the new ones.

    A replacement that is not clean is taken only where the note would otherwise have no loop so far.
    """
    are_all_bad = bad_loops.issuperset(loops)
    kept: list[Loop] = []
    new_seams: list[Seam] = []
    for loop in loops:
        if loop not in bad_loops:
            kept.append(loop)
            continue
        seam = replace_loop(sustain, loop)
        if not seam or seam.loop in kept:
            continue
        is_last_resort = are_all_bad and not kept
        if sustain.is_clean(seam) or is_last_resort:
            kept.append(seam.loop)
            new_seams.append(seam)
    return tuple(kept), new_seams


def _crossfade_ms(sustain: Sustain, seams: list[Seam]) -> int | None:
    """Give the loop crossfade that would hide all of `seams`, or None if they are clean."""
    lengths_ms = [hiding_crossfade_ms(seam, sustain.rate) for seam in seams if not sustain.is_clean(seam)]
    return max(lengths_ms, default=None)


def _changed_marks(recording: Recording, loops: tuple[Loop, ...], marker_frame: int | None) -> Marks:
    """Give the marks that would leave a recording with these loops and this marker, without those that it has."""
    return Marks(
        loops=None if loops == recording.loops else loops,
        marker_frame=None if marker_frame == recording.marker_frame else marker_frame,
        drops_marker=marker_frame is None and recording.marker_frame is not None,
    )


def _joint_db(note: _Note, loops: tuple[Loop, ...], marker_frame: int) -> float:
    """Measure the mean mismatch of key-offs in the loops, each with its best entry after the marker."""
    looped = looped_note(note.audio, note.rate, loops)
    last_entry = marker_frame + search_frames(note.period_frames, note.rate)
    fits = Fits(
        looped,
        Tail(note.audio, note.rate, marker_frame),
        positions=spread_positions(looped.sustain_frame, looped.frames, _JOINT_KEY_OFFS, note.period_frames),
        window_frames=usual_fade_frames(note.period_frames, note.rate),
        first_frame=marker_frame,
        last_frame=last_entry,
    )
    best_entries = fits.best_entries(marker_frame, last_entry)
    return float(mismatch_db(fits.correlations_at(best_entries)).mean())
