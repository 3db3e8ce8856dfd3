"""Read the audio of joints, as an engine would load it."""

import math
from dataclasses import dataclass, field

import xxhash

from organtool.correlator.build import build_table, choose_start, needed_span
from organtool.correlator.sounds import Note, Tail, last_loop, make_note
from organtool.errors import InputError, NoReleaseError, NothingToAlignError, OrgantoolError
from organtool.loader.audio import encrypted, open_recording
from organtool.loader.files import File
from organtool.loader.model import Attack, Joint, Release
from organtool.loader.names import key_of
from organtool.loader.recording import Recording, note_hz, usable_loops
from organtool.settings import Settings
from organtool.table import Table

# A note may play faster than it was recorded: seven semitones cover temperaments, transposers and tremulants.
_RETUNING_MARGIN = 1.5
_BUFFER_MARGIN_S = 0.05
_KEPT_FILES = 3


@dataclass
class JointAudio:
    joint: Joint
    release: Release
    note: Note
    tail: Tail
    attack_recording: Recording
    release_recording: Recording
    start_frame: int
    warnings: list[str]

    @property
    def earliest_marker_frame(self) -> int:
        """A marker may be moved back only as far as the loops of its own file."""
        own = self.note.loops if self.release.file == self.joint.attack.file else ()
        return max((end + 1 for _, end in (*own, *self.release_recording.loops)), default=0)

    @property
    def judged_span(self) -> tuple[int, int]:
        """The positions by which a joint is judged: the sustain, or the later half of a note too short to reach it."""
        stop = self.note.frames
        if self.release.max_hold_ms is not None:
            held_frames = max(self.release.max_hold_ms * self.note.rate // 1000, 1)
            stop = min(stop, self.joint.attack.start_frame + held_frames)
        return self.note.sustain_frame if self.note.sustain_frame < stop else stop // 2, stop

    def table(self, settings: Settings) -> Table:
        reach = None
        if self.release.max_hold_ms is not None:
            speed = _RETUNING_MARGIN * 2 ** (max(self.joint.tuning_cents, 0) / 1200)
            hold_s = self.release.max_hold_ms / 1000 + _BUFFER_MARGIN_S
            reach = self.joint.attack.start_frame + int(hold_s * speed * self.note.rate)
        try:
            return build_table(
                self.note,
                self.tail,
                settings,
                self.start_frame,
                reach_frames=reach,
                defined_fade_ms=self.release.fade_ms,
            )
        except NothingToAlignError as error:
            raise error._in_file(self.release.file.name) from None

    def long_tail(self, seconds: float = math.inf) -> Tail:
        """The release up to so long after its marker, where `tail` has only what aligning needs."""
        end = self.release.end_frame or self.release_recording.frames
        wanted = max(self.tail.marker_frame + seconds * self.tail.rate, self.tail.end_frame)
        audio = self.release_recording.read(self.tail.first_frame, int(min(end, wanted)))
        return Tail(audio, self.tail.rate, self.tail.marker_frame, self.tail.first_frame)


@dataclass
class Reader:
    """Keeps the last few files, so that the joints of one attack read and measure it once."""

    settings: Settings = field(default_factory=Settings)
    _contents: dict[File, bytes] = field(default_factory=dict)
    _recordings: dict[File, Recording] = field(default_factory=dict)
    _digests: dict[File, str] = field(default_factory=dict)
    _notes: dict[Attack, tuple[Note, Recording, list[str]]] = field(default_factory=dict)
    _refusals: dict[Attack, OrgantoolError] = field(default_factory=dict)

    def content(self, file: File) -> bytes:
        if file.name.lower().endswith(".hbw"):
            raise encrypted(file.name)
        self._contents[file] = self._contents.pop(file, b"") or file.read()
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

    def note(self, attack: Attack, pitch_hz: float | None = None) -> tuple[Note, Recording, list[str]]:
        if attack not in self._notes and attack not in self._refusals:
            try:
                self._notes[attack] = _read_note(attack, self.recording(attack.file), pitch_hz)
            except OrgantoolError as error:
                self._refusals[attack] = error._in_file(attack.file.name)
        if attack in self._refusals:
            raise self._refusals[attack]._in_file(attack.file.name)
        return self._notes[attack]

    def has_note(self, attack: Attack) -> bool:
        return attack in self._notes

    def joint(self, joint: Joint) -> JointAudio:
        if joint.skip_reason:
            self.recording(joint.attack.file)  # a missing noise is still a missing file
            raise NothingToAlignError(joint.skip_reason, "", joint.attack.file.name)
        note, attack_recording, warnings = self.note(joint.attack, joint.pitch_hz)
        if joint.release is None:
            remedy = "Give the pipe a release with the same tremulant tag"
            raise NoReleaseError("no release can follow this attack", remedy, joint.attack.file.name)
        release, recording = joint.release, self.recording(joint.release.file)
        warnings = [*joint.warnings, *warnings]
        if release.file != joint.attack.file:
            warnings += _file_warnings(release.file, recording)
        tail = self._tail(note, release, recording, joint.attack, warnings)
        start = self._start(joint, note, tail, recording)
        return JointAudio(joint, release, note, tail, attack_recording, recording, start, warnings)

    def _start(self, joint: Joint, note: Note, tail: Tail, recording: Recording) -> int:
        """All tables of one release share a start, so that an engine keeps one piece of it."""
        if self.settings.lead_in_s and joint.release and joint.lead_attack not in (None, joint.attack):
            assert joint.lead_attack
            try:
                note = self.note(joint.lead_attack, joint.pitch_hz)[0]
            except OrgantoolError:
                return tail.marker_frame  # that attack's own row reports it
            tail = self._tail(note, joint.release, recording, joint.lead_attack, [])
        return choose_start(note, tail, self.settings)

    def _tail(self, note: Note, release: Release, recording: Recording, attack: Attack, warnings: list[str]) -> Tail:
        name, is_same_file = release.file.name, release.file == attack.file
        if release.embedded and not has_release(recording):
            if not is_same_file or (release.marker_frame is None and recording.marker_frame is None):
                remedy = "Set a cue where the release starts; for a separate release, give the whole set or --release"
                raise NoReleaseError("has no release marker", remedy, name)
            warnings.append(f"{name}: GrandOrgue takes a release from an attack only if the file has a loop and a cue")
        marker = (recording.marker_frame or 0) if release.marker_frame is None else release.marker_frame
        end = recording.frames if release.end_frame is None else release.end_frame
        if not marker < end <= recording.frames:
            cause = f"the definition puts the release at frames {marker}-{end}, but the file has {recording.frames}"
            raise InputError(cause, "Correct its CuePoint or ReleaseEnd", name)
        if is_same_file and marker < note.frames - 1:
            warnings.append(f"{name}: the release marker at {marker} lies before the last loop end, {note.frames - 1}")
        return read_tail(note, recording, self.settings, marker, end)


def read_tail(note: Note, recording: Recording, settings: Settings, marker_frame: int, end_frame: int) -> Tail:
    """The frames around a marker that aligning needs."""
    before, after = needed_span(note, settings, recording.rate)
    first = max(marker_frame - before, 0)
    return Tail(recording.read(first, min(marker_frame + after, end_frame)), recording.rate, marker_frame, first)


def has_release(attack: Recording) -> bool:
    return bool(attack.loops) and attack.marker_frame is not None


def _file_warnings(file: File, recording: Recording) -> list[str]:
    return [f"{file.name}: {text}" for text in (file.remark, *recording.warnings) if text]


def _read_note(attack: Attack, recording: Recording, pitch_hz: float | None) -> tuple[Note, Recording, list[str]]:
    name = attack.file.name
    remarks: list[str] = []
    loops = usable_loops(attack.loops, recording.frames, remarks) if attack.loops else recording.loops
    if attack.loops and not loops:
        raise InputError("no loop of the definition fits this file", "Correct its loop starts and ends", name)
    loops = tuple(loop for loop in loops if loop[0] >= attack.start_frame)
    if not loops:
        recording.read(0, 1)  # shows damage that would explain it
        why = "".join(f" ({text})" for text in recording.warnings[:1])
        if recording.format == "FLAC" and not why:
            why = " (FLAC keeps loops only with --keep-foreign-metadata)"
        raise NothingToAlignError(f"has no loop{why}", "If it is a pipe, set a loop in it", name)

    blend = int(attack.loop_crossfade_ms * recording.rate / 1000)
    fitting = tuple((start, end) for start, end in loops if blend <= min(start, end - start))
    remarks += [
        f"loop {start}-{end} has no room for a crossfade of {attack.loop_crossfade_ms:g} ms"
        for start, end in loops
        if (start, end) not in fitting
    ]
    if last_loop(loops) not in fitting:
        blend = 0

    key = key_of(name)
    hint_hz = pitch_hz or recording.pitch_hz or (note_hz(key) if key else None)
    note = make_note(recording.read(0, last_loop(loops)[1] + 1), recording.rate, loops, hint_hz, blend)
    return note, recording, _file_warnings(attack.file, recording) + [f"{name}: {text}" for text in remarks]
