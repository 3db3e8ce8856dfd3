"""Read the audio of attacks and releases, as an engine would load it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import xxhash

from organtool.errors import InputError, NothingToAlignError, Notice, OrgantoolError
from organtool.loader.audio.formats import encrypted, open_recording
from organtool.loader.audio.recording import Recording, usable_loops
from organtool.loader.files import File
from organtool.loader.model import Attack, Release
from organtool.sounds import Loop, Note, Tail, last_loop, looped_note

_KEPT_FILES = 3


@dataclass
class Reader:
    """Keeps the last few files, so that the joints of one attack read it once."""

    edits: Mapping[File, Callable[[], bytes]] = field(default_factory=dict)  # read in place of these files
    _contents: dict[File, bytes] = field(default_factory=dict)
    _recordings: dict[File, Recording] = field(default_factory=dict)
    _digests: dict[File, str] = field(default_factory=dict)

    def content(self, file: File) -> bytes:
        if file.name.lower().endswith(".hbw"):
            raise encrypted(file.name)
        self._contents[file] = self._contents.pop(file, b"") or self.edits.get(file, file.read)()
        if len(self._contents) > _KEPT_FILES:
            oldest = next(iter(self._contents))
            del self._contents[oldest]
            self._recordings.pop(oldest, None)
        return self._contents[file]

    def digest(self, file: File) -> str:
        """Changes with any byte of the file, and with the reason why it cannot be read."""
        if file not in self._digests:
            try:
                self._digests[file] = xxhash.xxh3_64_hexdigest(self.content(file))
            except OrgantoolError as error:
                self._digests[file] = error.cause
        return self._digests[file]

    def recording(self, file: File) -> Recording:
        data = self.content(file)
        if file not in self._recordings:
            self._recordings[file] = open_recording(file.name, memoryview(data))
        return self._recordings[file]


def file_notices(file: File, recording: Recording) -> list[Notice]:
    return [*([Notice("oddity", file.name, file.remark)] if file.remark else []), *recording.notices]


def played_loops(attack: Attack, recording: Recording, remarks: list[str]) -> tuple[Loop, ...]:
    name = attack.file.name
    loops = usable_loops(attack.loops, recording.frames, remarks) if attack.loops else recording.loops
    if attack.loops and not loops:
        raise InputError(
            "no loop of the definition fits this file", "Correct its loop starts and ends", name, "engine-refuses"
        )
    return tuple(loop for loop in loops if loop[0] >= attack.start_frame)


def blend_frames(attack: Attack, recording: Recording) -> int:
    return int(attack.loop_crossfade_ms * recording.rate / 1000)


def read_note(attack: Attack, recording: Recording) -> tuple[Note, list[Notice]]:
    name = attack.file.name
    remarks: list[str] = []
    loops = played_loops(attack, recording, remarks)
    if not loops:
        recording.read(0, 1)  # shows damage that would explain it
        why = "".join(f" ({notice.text})" for notice in recording.notices[:1])
        if recording.format == "FLAC" and not why:
            why = " (FLAC keeps loops only with --keep-foreign-metadata)"
        raise NothingToAlignError(f"has no loop{why}", "If it is a pipe, 'organtool mark' finds one", name, "no-loop")

    blend = blend_frames(attack, recording)
    fitting = tuple((start, end) for start, end in loops if blend <= min(start, end - start))
    remarks += [
        f"loop {start}-{end} has no room for a crossfade of {attack.loop_crossfade_ms:g} ms"
        for start, end in loops
        if (start, end) not in fitting
    ]
    if last_loop(loops) not in fitting:
        blend = 0
    note = looped_note(recording.read(0, last_loop(loops)[1] + 1), recording.rate, loops, blend)
    return note, file_notices(attack.file, recording) + [Notice("oddity", name, text) for text in remarks]


def release_span(
    attack: Attack, note_frames: int, release: Release, recording: Recording
) -> tuple[int, int, list[Notice]]:
    """The release's marker and its end, which is exclusive."""
    name, is_same_file = release.file.name, release.file == attack.file
    notices = [] if is_same_file else file_notices(release.file, recording)
    if release.embedded and not recording.has_release:
        if not is_same_file or (release.marker_frame is None and recording.marker_frame is None):
            remedy = "Set one with 'organtool mark'; for a separate release, give the whole set or --release"
            raise NothingToAlignError("has no release marker", remedy, name, "no-release")
        text = "GrandOrgue takes a release from an attack only if the file has a loop and a cue"
        notices.append(Notice("oddity", name, text))
    marker = (recording.marker_frame or 0) if release.marker_frame is None else release.marker_frame
    if release.marker_number and release.marker_number <= len(recording.cues):
        marker = recording.cues[release.marker_number - 1]
    elif (release.marker_number or 0) > 1:
        notices.append(
            Notice("oddity", name, f"the definition asks for marker {release.marker_number}, which the file lacks")
        )
    end = recording.frames if release.end_frame is None else release.end_frame
    if not marker < end <= recording.frames:
        cause = f"the definition puts the release at frames {marker}-{end}, but the file has {recording.frames}"
        raise InputError(cause, "Correct its CuePoint or ReleaseEnd", name, "engine-refuses" if release.entry else "")
    if is_same_file and marker < note_frames - 1:
        text = f"the release marker at {marker} lies before the last loop end, {note_frames - 1}"
        notices.append(Notice("marker-inside-loop", name, text))
    return marker, end, notices


def read_tail(recording: Recording, marker_frame: int, end_frame: int, before_frames: int, after_frames: int) -> Tail:
    first = max(marker_frame - before_frames, 0)
    audio = recording.read(first, min(marker_frame + after_frames, end_frame))
    return Tail(audio, recording.rate, marker_frame, first)
