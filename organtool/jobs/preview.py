"""Let a user hear one key-off, entered in different ways."""

from dataclasses import dataclass
from pathlib import Path

from organtool.arrays import Audio
from organtool.choices import Curve, Playback
from organtool.correlator.curve import worst_position
from organtool.errors import UsageError
from organtool.exporter.preview import write_previews
from organtool.joint_audio import JointAudio
from organtool.measures.click import isolate_click
from organtool.player.crossfade import KeyOff
from organtool.player.voice import LoopPath, Voice
from organtool.resample import excerpt
from organtool.sampler.sampler import LoadedAttack
from organtool.sounds import Note, Tail
from organtool.table import Table

Moment = tuple[float, bool] | None  # a number, and whether it is in seconds rather than frames

_LONGEST_HOLD_S = 120
_TRIED_KEY_OFFS = 32
_ARTEFACT_PAD_S = 0.15


def chosen_position(audio: JointAudio, table: Table, moment: Moment, way: Playback = Playback.TABLE) -> int:
    """Without a moment, the worst one for GrandOrgue, or else for an unaligned release."""
    if moment is None and way is Playback.GRANDORGUE:
        return audio.listen(way, table, _TRIED_KEY_OFFS)[1]
    if moment is None:
        return worst_position(audio.note, audio.tail, table, audio.judged_span)
    if not moment[1] and moment[0] % 1:
        raise UsageError(f"{moment[0]:g} is not a whole frame", f"For seconds, write {moment[0]:g}s")
    position = round(moment[0] * (table.attack_rate if moment[1] else 1))
    if position > max(_LONGEST_HOLD_S * table.attack_rate, audio.note.frames):
        raise UsageError("that moment is too late", f"Let the key up within {_LONGEST_HOLD_S}s")
    return position


def artefact_alone(note: Note, tail: Tail, key_off: KeyOff) -> Audio:
    artefact, pad = isolate_click(note, tail, key_off).artefact, int(_ARTEFACT_PAD_S * note.rate)
    return excerpt(artefact, -pad, artefact.shape[1] + pad)


@dataclass(frozen=True)
class Audition:
    moment: Moment = None
    curve: Curve = Curve.RAISED_COSINE
    unaligned: bool = False
    artefact: bool = False
    way: Playback = Playback.TABLE


def write_audition(audio: JointAudio, table: Table, path: Path, audition: Audition) -> tuple[int, list[Path]]:
    """Write the whole note to `path`, and the other versions beside it. Returns the position and the files."""
    note, tail = audio.note, audio.whole_tail
    position = chosen_position(audio, table, audition.moment, audition.way)
    attack = LoadedAttack.of(audio.joint.attack, audio.opener)
    loop_path, start = LoopPath(attack.audio, attack.loops, attack.blend_frames), audio.joint.attack.start_frame
    held, at = max(position - start, 0), loop_path.position(max(position, start))

    def key_off(way: Playback) -> KeyOff:
        if way is Playback.GRANDORGUE:
            return audio.grandorgue.played(at, held * 1000 // note.rate, note.rate, 1.0)
        return audio.key_off(way, table, at, audition.curve)

    ways = {"": key_off(audition.way)} | ({".unaligned": key_off(Playback.UNALIGNED)} if audition.unaligned else {})
    channels, step = max(len(note.audio), len(tail.audio)), tail.rate / note.rate
    sounds = {tag: Voice(loop_path, start, 1.0, held, one, tail, step).whole(channels) for tag, one in ways.items()}
    if audition.artefact:
        sounds |= {f"{tag or '.aligned'}-artefact": artefact_alone(note, tail, way) for tag, way in ways.items()}
    previews = {path.with_name(f"{path.stem}{tag}{path.suffix}"): sound for tag, sound in sounds.items()}
    write_previews(previews, note.rate)
    return position, list(previews)
