"""Turn the press of a pipe's key into voices: choose its attack and its release, and load them when first needed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import groupby

from organtool.arrays import Audio
from organtool.choices import Curve, Playback
from organtool.errors import NothingToAlignError
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Attack, Joint, Pipe, Release
from organtool.loader.reader import blend_frames, played_loops, read_tail, release_span
from organtool.player.chance import pick
from organtool.player.crossfade import KeyOff
from organtool.player.voice import LoopPath, Voice
from organtool.settings import Settings, usual_fade_frames
from organtool.sounds import Loop, Tail, last_loop
from organtool.table import Table

_NO_LIMIT = 1 << 40
_ATTACK_CHOICE, _RELEASE_CHOICE = 1, 2


@dataclass(frozen=True)
class Strike:
    """One press as a pipe gets it. Frames are those of the output."""

    pipe: Pipe
    key: int
    on_frame: int
    off_frame: int
    velocity: int = 127
    gap_ms: int = _NO_LIMIT  # since the key last came up
    number: int = 0  # of this pipe's strikes
    cents: float = 0  # beside the pipe's own tuning


@dataclass(frozen=True)
class Ending:
    """A release that can follow an attack. Where the two make no joint, it is entered at its marker."""

    release: Release
    tail: Tail
    joint: JointAudio | None


@dataclass
class LoadedAttack:
    attack: Attack
    audio: Audio
    rate: int
    loops: tuple[Loop, ...]
    blend_frames: int
    opener: JointOpener
    openings: dict[tuple[int, float], Audio] = field(default_factory=dict)
    _endings: dict[tuple[object, ...], Ending | None] = field(default_factory=dict)

    @classmethod
    def of(cls, attack: Attack, opener: JointOpener, *, is_percussive: bool = False) -> "LoadedAttack":
        recording = opener.reader.recording(attack.file)
        loops = () if is_percussive else played_loops(attack, recording, [])
        audio = recording.read(0, last_loop(loops)[1] + 1 if loops else None)
        return cls(attack, audio, recording.rate, loops, blend_frames(attack, recording), opener)

    def ending(self, joint: Joint) -> Ending | None:
        """None for a tail that turns out to be no release."""
        pipe = joint.pipe
        known = joint.release, pipe and pipe.key_number, pipe and pipe.fade_ms
        if known not in self._endings:
            self._endings[known] = self._load(joint)
        return self._endings[known]

    def _load(self, joint: Joint) -> Ending | None:
        release = joint.release
        assert release
        try:
            audio = self.opener.open(joint)
            return Ending(release, audio.whole_tail, audio)
        except NothingToAlignError:
            if self.opener.has_note(self.attack):
                return None
        # After a silent loop, as key noises have.
        recording = self.opener.reader.recording(release.file)
        if release.embedded and not recording.has_release:
            return None
        marker, end, _ = release_span(self.attack, 0, release, recording)
        return Ending(release, read_tail(recording, marker, end, 0, end), None)


def fitting_attacks(pipe: Pipe, is_tremulant: bool) -> list[Attack]:
    return [one for one in pipe.attacks if one.tremulant in (None, is_tremulant)] or pipe.attacks


def table_or_none(table_of: Callable[[JointAudio], Table], ending: Ending) -> Table | None:
    try:
        return table_of(ending.joint) if ending.joint else None
    except NothingToAlignError:
        return None


@dataclass
class Sampler:
    joints: dict[Attack, dict[Release, Joint]]
    settings: Settings
    table_of: Callable[[JointAudio], Table]
    rate: int
    curve: Curve = Curve.RAISED_COSINE
    is_tremulant: bool = False
    seed: int = 0
    loaded: dict[tuple[Attack, bool], LoadedAttack] = field(default_factory=dict)

    def voices(self, strike: Strike, way: Playback) -> list[tuple[int, Voice]]:
        """Each with the frame at which it starts."""
        pipe, attack = strike.pipe, self._attack(strike)
        if not attack:
            return []
        speed = 2 ** ((pipe.cents + strike.cents) / 1200) / self.rate
        path = LoopPath(attack.audio, attack.loops, attack.blend_frames, (self.seed, strike.number), attack.openings)
        voice = Voice(path, attack.attack.start_frame, speed * attack.rate)
        if not attack.loops:
            return [(strike.on_frame, voice), *self._independent_release(strike, attack, speed)]
        held = strike.off_frame - strike.on_frame
        held_ms, position = held * 1000 // self.rate, path.position(voice.start_frame + held * voice.step)
        ending = self._ending(strike, attack, held_ms)
        key_off = KeyOff(
            position, ending.tail.marker_frame if ending else 0, usual_fade_frames(None, attack.rate), curve=self.curve
        )
        if ending and ending.joint and way is Playback.GRANDORGUE:
            key_off = ending.joint.grandorgue.played(position, held_ms, self.rate, voice.step)
        elif ending and ending.joint and (table := table_or_none(self.table_of, ending)):
            key_off = ending.joint.key_off(way, table, position, self.curve)
        tail = ending.tail if ending else None
        return [
            (
                strike.on_frame,
                replace(
                    voice, held_frames=held, key_off=key_off, tail=tail, release_step=speed * (tail or attack).rate
                ),
            )
        ]

    def _pick(self, count: int, strike: Strike, choice: int) -> int:
        return pick(count, self.seed, strike.key, strike.number, choice)

    def _attack(self, strike: Strike) -> LoadedAttack | None:
        def strictness(attack: Attack) -> tuple[int, int]:
            return attack.least_velocity, -(_NO_LIMIT if attack.most_gap_ms is None else attack.most_gap_ms)

        fitting = fitting_attacks(strike.pipe, self.is_tremulant)
        allowed = [
            one for one in fitting if strictness(one)[0] <= strike.velocity and -strictness(one)[1] >= strike.gap_ms
        ]
        best = [one for one in allowed if strictness(one) == max(map(strictness, allowed))]
        if not best:
            return None
        known = best[self._pick(len(best), strike, _ATTACK_CHOICE)], bool(strike.pipe.skip_reason)
        if known not in self.loaded:
            self.loaded[known] = LoadedAttack.of(known[0], JointOpener(self.settings), is_percussive=known[1])
        return self.loaded[known]

    def _ending(self, strike: Strike, attack: LoadedAttack, held_ms: int) -> Ending | None:
        joints = self.joints.get(attack.attack, {})
        for releases in by_hold_limit([one for one in strike.pipe.releases if one in joints], held_ms):
            if endings := list(
                filter(None, (attack.ending(replace(joints[one], pipe=strike.pipe)) for one in releases))
            ):
                return endings[self._pick(len(endings), strike, _RELEASE_CHOICE)]
        return None

    def _independent_release(self, strike: Strike, attack: LoadedAttack, speed: float) -> list[tuple[int, Voice]]:
        held_ms = (strike.off_frame - strike.on_frame) * 1000 // self.rate
        for releases in by_hold_limit(strike.pipe.releases if strike.pipe.has_independent_release else [], held_ms):
            release = releases[self._pick(len(releases), strike, _RELEASE_CHOICE)]
            recording = attack.opener.reader.recording(release.file)
            marker, end, _ = release_span(attack.attack, 0, release, recording)
            return [(strike.off_frame, Voice(LoopPath(recording.read(0, end), ()), marker, speed * recording.rate))]
        return []


def by_hold_limit(releases: list[Release], held_ms: int) -> list[list[Release]]:
    """Those that may follow such a hold, in groups of equal limits, the smallest first."""

    def limit_ms(release: Release) -> int:
        return _NO_LIMIT if release.max_hold_ms is None else release.max_hold_ms

    fitting = sorted((one for one in releases if limit_ms(one) >= held_ms), key=limit_ms)
    return [list(group) for _, group in groupby(fitting, limit_ms)]


def joints_by_attack(joints: list[Joint]) -> dict[Attack, dict[Release, Joint]]:
    found: dict[Attack, dict[Release, Joint]] = {}
    for joint in joints:
        if joint.release:
            found.setdefault(joint.attack, {})[joint.release] = joint
    return found
