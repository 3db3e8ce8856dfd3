"""organtool preview"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from organtool.choices import Curve, Playback
from organtool.cli import options as opt
from organtool.cli.selection import JointOptions
from organtool.cli.single import At, Out, Target, write_each
from organtool.jobs.preview import Audition, write_audition
from organtool.joint_audio import JointAudio
from organtool.settings import Settings


def preview(
    chosen: JointOptions,
    alignment: opt.Alignment,
    out: Out = Path(),
    at: At = None,
    engine: Annotated[Playback, typer.Option(help="How the key is released.")] = Playback.TABLE,
    curve: opt.CurveOption = Curve.RAISED_COSINE,
    unaligned: Annotated[bool, typer.Option("--unaligned", help="Also write the same key-off unaligned.")] = False,
    artefact: Annotated[bool, typer.Option("--artefact", help="Also write the click alone.")] = False,
    jobs: opt.Jobs = None,
) -> None:
    """Write a note and its release as WAV, to hear the joint."""
    audition = Audition(None if at is None else opt.moment(at), curve, unaligned, artefact, engine)
    settings, plan = alignment.settings, chosen.plan()
    target = Target(out, plan, settings, (".wav",), ".preview.wav")
    write_each(plan, settings, partial(_write, settings, target, audition), jobs)


def _write(settings: Settings, target: Target, audition: Audition, audio: JointAudio) -> list[str]:
    position, paths = write_audition(audio, audio.table(settings), target.path(audio), audition)
    return [f"Wrote {one} (key-off at {position / audio.note.rate:.3f}s, frame {position})" for one in paths]
