"""What GrandOrgue refuses in a pipe's samples, or reads otherwise than organtool does."""

from collections.abc import Iterator
from contextlib import suppress

from organtool.checks.attacks import tagged_note
from organtool.checks.codes import ERROR, NOTE, WARNING, Finding
from organtool.errors import OrgantoolError
from organtool.loader.audio.recording import Recording
from organtool.loader.audio.strict import StrictReading, read_strictly
from organtool.loader.files import File
from organtool.loader.model import Attack, Joint, Pipe, Release
from organtool.loader.reader import Reader, blend_frames
from organtool.sounds import Loop

_AFTER_CROSSFADE_FRAMES = 256
_RETUNING_SEMITONES = 6


def grandorgue_findings(reader: Reader, joint: Joint) -> Iterator[Finding]:
    readings: dict[File, StrictReading] = {}
    for file in dict.fromkeys(joint.files):
        with suppress(OrgantoolError):  # such a file has a finding already
            reader.recording(file)
            readings[file] = read_strictly(memoryview(reader.content(file)))
            yield from _file_findings(file, readings[file])
    usable = {file: reading for file, reading in readings.items() if not reading.refusal}
    attack, release = joint.attack, joint.release
    if attack.file in usable:
        recording = reader.recording(attack.file)
        yield from _loop_findings(attack, recording, usable[attack.file])
        if joint.pipe and joint.pipe.entry and attack == joint.pipe.attacks[0]:
            yield from _pipe_findings(reader, joint.pipe, recording)
    if release and release.file in usable:
        yield from _cue_findings(release, reader.recording(release.file), usable[release.file])


def _refusal(file: File, cause: str, remedy: str) -> Finding:
    return Finding(file.name, "engine-refuses", ERROR, cause, remedy=f"{remedy}.")


def _warning(file: File, text: str, remedy: str) -> Finding:
    return Finding(file.name, "definition", WARNING, text, remedy=f"{remedy}.")


def _file_findings(file: File, reading: StrictReading) -> Iterator[Finding]:
    if reading.refusal:
        yield _refusal(file, *reading.refusal)
    elif reading.lacks_last_pad:
        yield _warning(
            file, "its last chunk lacks a pad byte, which GrandOrgue 3.9 refuses", "Save it again in a loop editor"
        )
    if file.member and file.member.compress_type and file.path.lower().endswith(".orgue"):
        yield Finding(
            file.path.replace("\\", "/").rpartition("/")[2],
            "engine-refuses",
            ERROR,
            "the package is compressed",
            remedy="Pack it again, with its files only stored.",
        )
    if file.member and file.remark:
        yield _refusal(
            file,
            "the definition spells it in another letter case",
            "Correct the name: in a package, case always counts",
        )


def _played_loops(attack: Attack, recording: Recording, reading: StrictReading) -> list[Loop]:
    return list(attack.loops) or [(start, end) for start, end in reading.loops if start < end < recording.frames]


def _loop_findings(attack: Attack, recording: Recording, reading: StrictReading) -> Iterator[Finding]:
    file, loops = attack.file, _played_loops(attack, recording, reading)
    if bad := [f"{start}-{end}" for start, end in attack.loops if not start < end < recording.frames]:
        yield _refusal(
            file,
            f"the definition's loop {bad[0]} does not fit its {recording.frames} frames",
            "Correct the loop's start and end",
        )
        return
    if not attack.loops and recording.loops and not reading.loops:
        yield _warning(
            file, "GrandOrgue sees none of its loops, and will play it only once", "Save it again in a loop editor"
        )
    elif not attack.loops and len(loops) < len(reading.loops):
        yield _warning(
            file, "GrandOrgue drops a loop that is backwards or ends past the audio", "Correct or remove that loop"
        )
    later = [
        (start - attack.start_frame, end - attack.start_frame) for start, end in loops if start >= attack.start_frame
    ]
    if loops and not later:
        yield _refusal(
            file, f"AttackStart={attack.start_frame} lies after the start of every loop", "Lower AttackStart"
        )
    blend = blend_frames(attack, recording)
    for number, (start, end) in enumerate(later if blend else ()):
        text = f"loop {start}-{end} has no room for a LoopCrossfadeLength of {attack.loop_crossfade_ms:g} ms"
        room = max(min(start, end - start - _AFTER_CROSSFADE_FRAMES - 1), 0)
        remedy = f"Shorten it to {1000 * room // recording.rate} ms or less"
        if start + blend + _AFTER_CROSSFADE_FRAMES >= end or (start < blend and not number):
            yield _refusal(file, text, remedy)
        elif start < blend:
            yield _warning(file, f"{text}: GrandOrgue drops that loop, and version 3.9 the pipe", remedy)


def _pipe_findings(reader: Reader, pipe: Pipe, first: Recording) -> Iterator[Finding]:
    file, tagged = pipe.attacks[0].file, tagged_note(pipe, first)
    if (
        tagged
        and pipe.intended_note
        and abs(shift := pipe.intended_note - tagged - pipe.cents / 100) > _RETUNING_SEMITONES
    ):
        text = f"other temperaments would retune it by {100 * shift:+.0f} cents, which GrandOrgue warns of"
        remedy = "Nothing, if it is meant; or else correct its HarmonicNumber or its pitch tag."
        yield Finding(file.name, "definition", NOTE, text, remedy=remedy)
    looped = {}
    for attack in pipe.attacks if len(pipe.attacks) > 1 and not pipe.skip_reason else ():
        with suppress(OrgantoolError):
            data = attack.file.mapped()
            reading = read_strictly(data)
            if not reading.refusal:
                looped[bool(attack.loops or reading.loops)] = attack.file
    if len(looped) > 1:
        yield _refusal(
            looped[False],
            f"it has no loop, but {looped[True].name} of the same pipe has",
            "Give it a loop, or take it out of the pipe",
        )


def _cue_findings(release: Release, recording: Recording, reading: StrictReading) -> Iterator[Finding]:
    file, ours, remedy = release.file, recording.marker_frame, "Remove the other cues, or set CuePoint"
    if release.embedded and not (reading.loops and reading.cue is not None):
        if release.marker_frame is not None or recording.has_release:
            text = "GrandOrgue takes no release from it, as it sees no loop or no cue in the file itself"
            yield _warning(file, text, "Save it again with both, or list it as a separate release too")
    elif release.marker_frame is None and (reading.cue or 0) >= (release.end_frame or recording.frames):
        yield _refusal(file, f"its highest cue, at frame {reading.cue}, is not inside the audio", remedy)
    elif release.marker_frame is None and (reading.cue or 0) != (ours or 0):
        taken = "finds none" if ours is None else f"at {ours}"
        yield _warning(
            file, f"GrandOrgue starts the release at frame {reading.cue or 0}, and organtool {taken}", remedy
        )
