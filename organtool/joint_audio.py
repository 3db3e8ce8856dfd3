"""Hand a joint from the loader to the correlator. The rooms above work on the result."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from organtool.choices import Curve, Engine, Playback
from organtool.correlator.build import build_table, choose_start, make_sweep, needed_span
from organtool.correlator.period import with_period
from organtool.correlator.sweep import Sweep
from organtool.errors import NothingToAlignError, Notice, OrgantoolError
from organtool.loader.audio.recording import Recording, note_hz
from organtool.loader.model import Attack, Joint, Release
from organtool.loader.names import key_of
from organtool.loader.reader import Reader, read_note, read_tail, release_span
from organtool.measures.fades import frames_to_hear, with_best_fade
from organtool.measures.faults import end_span, is_subsonic, level_db
from organtool.measures.hearing import Ear, Heard
from organtool.player.crossfade import KeyOff, aligned_key_off, unaligned_key_off
from organtool.player.grandorgue import GrandOrgue, default_fade_ms, summed_peak
from organtool.settings import Settings
from organtool.sounds import Note, Tail, spread_positions
from organtool.table import Table

# A note may play faster than it was recorded: seven semitones cover temperaments, transposers and tremulants.
_RETUNING_MARGIN = 1.5
_BUFFER_MARGIN_S = 0.05
_WHOLE_TAIL_BEFORE_S = 0.8
_SPOKEN_S = 0.5
_CURVE_HZ = 11.0  # faster than a tremulant, and lower than any pipe
_ENDLESS_DB = 6.0
_TOO_SHORT_TO_TELL_S = 0.05


@dataclass
class JointAudio:
    joint: Joint
    release: Release
    note: Note
    tail: Tail
    attack_recording: Recording
    release_recording: Recording
    start_frame: int
    notices: list[Notice]
    opener: "JointOpener"
    sweeps: dict[Settings, Sweep]  # shared by the joints of one attack
    _tables: dict[Settings, Table] = field(default_factory=dict, init=False)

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
        if settings not in self._tables:
            self._tables[settings] = self._table(settings)
        return self._tables[settings]

    def _table(self, settings: Settings) -> Table:
        reach = None
        if self.release.max_hold_ms is not None:
            speed = _RETUNING_MARGIN * 2 ** (max(self.joint.tuning_cents, 0) / 1200)
            hold_s = self.release.max_hold_ms / 1000 + _BUFFER_MARGIN_S
            reach = self.joint.attack.start_frame + int(hold_s * speed * self.note.rate)
        if settings not in self.sweeps:
            self.sweeps[settings] = make_sweep(self.note, settings)
        try:
            table = build_table(
                self.note,
                self.tail,
                settings,
                self.start_frame,
                reach_frames=reach,
                defined_fade_ms=self.release.fade_ms,
                sweep=self.sweeps[settings],
                follows_held_note=self.release.max_hold_ms is None and not self.release.may_be_short,
            )
        except NothingToAlignError as error:
            raise error._in_file(self.release.file.name) from None
        is_fade_set = settings.fade_s or self.release.fade_ms
        return table if is_fade_set else with_best_fade(self.note, self.tail, table, self.judged_span)

    @cached_property
    def whole_tail(self) -> Tail:
        """The release to its end and from well before its marker, where `tail` has only what aligning needs."""
        recording = self.release_recording
        end, before = self.release.end_frame or recording.frames, int(_WHOLE_TAIL_BEFORE_S * recording.rate)
        return read_tail(recording, self.tail.marker_frame, end, before, end)

    @cached_property
    def grandorgue(self) -> GrandOrgue:
        pipe, attack = self.joint.pipe, self.joint.attack
        peak, recording = summed_peak(self.note.audio[:, attack.start_frame :]), self.attack_recording
        for number, other in enumerate(pipe.attacks if pipe and pipe.entry else ()):
            with suppress(OrgantoolError):  # that attack's own row reports it
                if not number:
                    recording = self.opener.reader.recording(other.file)
                if other != attack and other.tremulant == attack.tremulant:
                    peak = max(peak, summed_peak(self.opener.note(other, self.joint.pitch_hz)[0].audio))
        unity_note = int(recording.pitch_note or 0) if not pipe or pipe.key_number is None else pipe.key_number
        fade_ms = self.release.fade_ms or (pipe and pipe.fade_ms) or default_fade_ms(unity_note)
        return GrandOrgue(self.note, self.whole_tail, int(fade_ms), unity_note, peak)

    def key_off(self, way: Playback | Engine, table: Table, position: float, curve: Curve = Curve.MATCHED) -> KeyOff:
        if way == Playback.GRANDORGUE:
            return self.grandorgue.key_off(position, self.joint.attack.start_frame)
        if way == Playback.UNALIGNED:
            return unaligned_key_off(table, position, curve)
        return aligned_key_off(table, self.note, position, curve)

    def positions(self, count: int, seed: int = 0) -> list[int]:
        """Key-offs by which to judge the joint, from half a second into the note or from its sustain.

        They cover the time and the phases of the pipe evenly, also together with those of other seeds.
        """
        start, stop = self.judged_span
        start, period = (
            min(start, self.joint.attack.start_frame + int(_SPOKEN_S * self.note.rate)),
            self.note.period_frames,
        )
        if not period or stop - start < 3 * period:
            return spread_positions(start, stop, count, None, seed).tolist()
        positions = spread_positions(start, stop - int(period), count, None, seed)
        phases = self.table(Settings()).lookup(positions).offset * self.note.rate / self.tail.rate
        wanted = period * (np.arange(count) + seed * count) * (2**0.5 - 1)
        return (positions + (wanted - phases) % period).astype(int).tolist()

    @cached_property
    def ear(self) -> Ear:
        return Ear(self.note, self.whole_tail)

    def listen(self, way: Playback | Engine, table: Table, count: int) -> tuple[Heard, int]:
        """The mean of so many key-offs, and the position of the roughest."""
        heard = {position: self.ear.hear(self.key_off(way, table, position)) for position in self.positions(count)}
        return Heard.mean_of(heard.values()), max(heard, key=lambda position: heard[position].roughness_percent)

    def with_marker(self, marker_frame: int) -> "JointAudio":
        """The joint as it would be with its marker moved."""
        if marker_frame == self.tail.marker_frame == self.start_frame:
            return self
        tail = replace(self.whole_tail, marker_frame=marker_frame)
        return replace(
            self, tail=tail, start_frame=marker_frame, release=replace(self.release, marker_frame=marker_frame)
        )


@dataclass
class JointOpener:
    """Measures each attack once, for all of its joints."""

    settings: Settings = field(default_factory=Settings)
    reader: Reader = field(default_factory=Reader)
    _notes: dict[Attack, tuple[Note, Recording, list[Notice]]] = field(default_factory=dict)
    _sweeps: dict[Attack, dict[Settings, Sweep]] = field(default_factory=dict)
    _refusals: dict[Attack, OrgantoolError] = field(default_factory=dict)

    def note(self, attack: Attack, pitch_hz: float | None = None) -> tuple[Note, Recording, list[Notice]]:
        if attack not in self._notes and attack not in self._refusals:
            try:
                recording, key = self.reader.recording(attack.file), key_of(attack.file.name)
                note, notices = read_note(attack, recording)
                hint_hz = pitch_hz or recording.pitch_hz or (note_hz(key) if key else None)
                note = with_period(note, hint_hz)
                if is_subsonic(note.audio[:, note.sustain_frame :], note.rate, _CURVE_HZ):
                    raise NothingToAlignError("is a slow curve, such as a tremulant's, and no sound")
                self._notes[attack] = note, recording, notices
            except OrgantoolError as error:
                self._refusals[attack] = error
        if attack in self._refusals:
            raise self._refusals[attack]._in_file(attack.file.name)
        return self._notes[attack]

    def has_note(self, attack: Attack) -> bool:
        return attack in self._notes

    def open(self, joint: Joint) -> JointAudio:
        name = joint.attack.file.name
        if joint.skip_reason:
            self.reader.recording(joint.attack.file)  # a missing noise is still a missing file
            raise NothingToAlignError(joint.skip_reason, "", name)
        note, attack_recording, of_attack = self.note(joint.attack, joint.pitch_hz)
        if joint.release is None:
            remedy = "Give the pipe a release with the same tremulant tag"
            raise NothingToAlignError("no release can follow this attack", remedy, name, "no-release")
        release, recording = joint.release, self.reader.recording(joint.release.file)
        tail, of_release = self._tail(joint.attack, note, release, recording)
        if not release.is_defined:
            _require_decay(joint, release, note, tail, recording)
        start = self._start(joint, release, note, tail, recording)
        notices = list(dict.fromkeys([*joint.notices, *of_attack, *of_release]))
        sweeps = self._sweeps.setdefault(joint.attack, {})
        return JointAudio(joint, release, note, tail, attack_recording, recording, start, notices, self, sweeps)

    def _start(self, joint: Joint, release: Release, note: Note, tail: Tail, recording: Recording) -> int:
        """All tables of one release share a start, so that an engine keeps one piece of it."""
        if self.settings.lead_in_s and joint.lead_attack and joint.lead_attack != joint.attack:
            try:
                note = self.note(joint.lead_attack, joint.pitch_hz)[0]
            except OrgantoolError:
                return tail.marker_frame  # that attack's own row reports it
            tail = self._tail(joint.lead_attack, note, release, recording)[0]
        return choose_start(note, tail, self.settings)

    def _tail(self, attack: Attack, note: Note, release: Release, recording: Recording) -> tuple[Tail, list[Notice]]:
        marker, end, notices = release_span(attack, note.frames, release, recording)
        return read_tail(
            recording, marker, end, *needed_span(note, self.settings, recording.rate, frames_to_hear(note))
        ), notices


def tail_fall_db(note: Note, tail: Tail, recording: Recording, end_frame: int) -> float:
    """How far a release has fallen near its end, from the note or from its own start."""
    start, stop = end_span(end_frame - tail.marker_frame, tail.rate)
    opening = tail.audio[:, tail.marker_frame - tail.first_frame :][:, : tail.rate // 20]
    full_db = max(level_db(opening[:, ::3]), level_db(note.audio[:, note.sustain_frame :: 97]))
    return full_db - level_db(recording.read(tail.marker_frame + start, tail.marker_frame + stop)[:, ::3])


def _require_decay(joint: Joint, release: Release, note: Note, tail: Tail, recording: Recording) -> None:
    """With a table for a leftover cue, an engine would let the note sound on."""
    is_spare = release.embedded and joint.pipe is not None and any(not one.embedded for one in joint.pipe.releases)
    if recording.frames - tail.marker_frame < _TOO_SHORT_TO_TELL_S * tail.rate and not is_spare:
        return
    if tail_fall_db(note, tail, recording, recording.frames) < _ENDLESS_DB:
        cause, remedy = "its tail never dies away, so it is no release", "Remove the cue, or export the whole tail"
        raise NothingToAlignError(cause, remedy, release.file.name, "skipped" if is_spare else "no-decay")
