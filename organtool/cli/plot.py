"""organtool plot"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from organtool.choices import PlotFormat
from organtool.cli import options as opt
from organtool.cli.selection import JointOptions
from organtool.cli.single import At, Out, Target, write_each
from organtool.jobs.plot import plot_joint
from organtool.jobs.preview import Moment
from organtool.joint_audio import JointAudio
from organtool.settings import Settings


def plot(
    chosen: JointOptions,
    alignment: opt.Alignment,
    out: Out = Path(),
    at: At = None,
    plot_format: Annotated[PlotFormat, typer.Option("--format", help="Where PATH is a folder.")] = PlotFormat.PNG,
    jobs: opt.Jobs = None,
) -> None:
    """Draw a joint, as PNG or SVG."""
    moment = None if at is None else opt.moment(at)
    settings, plan = alignment.settings, chosen.plan()
    target = Target(out, plan, settings, (".png", ".svg"), f".{plot_format}")
    write_each(plan, settings, partial(_write, settings, target, moment), jobs)


def _write(settings: Settings, target: Target, moment: Moment, audio: JointAudio) -> list[str]:
    plot_joint(audio, audio.table(settings), target.path(audio), moment)
    return [f"Wrote {target.path(audio)}"]
