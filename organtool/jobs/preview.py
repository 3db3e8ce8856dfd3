"""Let a user hear one key-off, entered in different ways."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from organtool.arrays import Audio
from organtool.choices import Curve
from organtool.correlator.curve import worst_position
from organtool.errors import UsageError
from organtool.exporter.preview import write_previews
from organtool.joint_audio import JointAudio
from organtool.measures.click import measure_click
from organtool.player.crossfade import KeyOff, aligned_key_off, render, unaligned_key_off
from organtool.player.methods import level_and_slope
from organtool.resample import excerpt
from organtool.sounds import Note, Tail
from organtool.table import Table

Moment = tuple[float, bool] | None  # a number, and whether it is in seconds rather than frames

_LONGEST_HOLD_S = 120
_ARTEFACT_PAD_S = 0.15


def chosen_position(audio: JointAudio, table: Table, moment: Moment) -> int:
    """Without a moment, the worst moment for an unaligned release."""
    if moment is None:
        return worst_position(audio.note, audio.tail, table, audio.judged_span)
    if not moment[1] and moment[0] % 1:
        raise UsageError(f"{moment[0]:g} is not a whole frame", f"For seconds, write {moment[0]:g}s")
    position = round(moment[0] * (table.attack_rate if moment[1] else 1))
    if position > max(_LONGEST_HOLD_S * table.attack_rate, audio.note.frames):
        raise UsageError("that moment is too late", f"Let the key up within {_LONGEST_HOLD_S}s")
    return position


def key_offs(note: Note, tail: Tail, table: Table, position: int) -> dict[str, KeyOff]:
    frame = float(level_and_slope(note, tail, table, np.array([position])).release_frames[0])
    return {
        "unaligned": unaligned_key_off(table, position),
        "level-and-slope": KeyOff(position, frame, table.fade_frames),
        "aligned": aligned_key_off(table, note, position),
    }


def artefact_alone(note: Note, tail: Tail, key_off: KeyOff, curve: Curve = Curve.RAISED_COSINE) -> Audio:
    artefact, pad = measure_click(note, tail, key_off, curve).artefact, int(_ARTEFACT_PAD_S * note.rate)
    return excerpt(artefact, -pad, artefact.shape[1] + pad)


@dataclass(frozen=True)
class Audition:
    moment: Moment = None
    curve: Curve = Curve.RAISED_COSINE
    unaligned: bool = False
    artefact: bool = False


def write_audition(audio: JointAudio, table: Table, path: Path, audition: Audition) -> tuple[int, list[Path]]:
    """Write the whole note to `path`, and the other versions beside it. Returns the position and the files."""
    note, tail = audio.note, audio.long_tail()
    position, curve = chosen_position(audio, table, audition.moment), audition.curve
    ways = {"": aligned_key_off(table, note, position)}
    if audition.unaligned:
        ways[".unaligned"] = unaligned_key_off(table, position)
    sounds = {tag: render(note, tail, key_off, position, None, curve) for tag, key_off in ways.items()}
    if audition.artefact:
        sounds |= {f"{tag or '.aligned'}-artefact": artefact_alone(note, tail, way, curve) for tag, way in ways.items()}
    previews = {path.with_name(f"{path.stem}{tag}{path.suffix}"): sound for tag, sound in sounds.items()}
    write_previews(previews, note.rate)
    return position, list(previews)
