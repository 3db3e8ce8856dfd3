"""organtool preview and organtool plot, which look closely at one joint or at a few."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from organtool.choices import Curve, PlotFormat
from organtool.cli import options as opt
from organtool.cli.terminal import abridged, finish, say, warn, working
from organtool.errors import UsageError
from organtool.settings import Settings

if TYPE_CHECKING:
    from organtool.batch.each import Work
    from organtool.batch.plan import Plan
    from organtool.loader.joint_audio import JointAudio

Moment = tuple[float, bool] | None
Out = Annotated[Path, typer.Option("--out", "-o", metavar="PATH", help="A file for one joint, or else a folder.")]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="MOMENT", help="The key-off, as frames, 1.5s or 200ms. Default: the worst one."),
]


def preview(
    source: opt.SourcePath,
    out: Out = Path(),
    at: At = None,
    curve: opt.CurveOption = Curve.RAISED_COSINE,
    unaligned: Annotated[bool, typer.Option("--unaligned", help="Also write the same key-off unaligned.")] = False,
    artefact: Annotated[bool, typer.Option("--artefact", help="Also write the click alone.")] = False,
    window: opt.Window = None,
    fade: opt.Fade = None,
    lead_in: opt.LeadIn = None,
    release: opt.ReleasePath = None,
    ranks: opt.Ranks = None,
    files: opt.Files = None,
    definition: opt.Definition = None,
    no_definition: opt.NoDefinition = False,
    jobs: opt.Jobs = None,
) -> None:
    """Write a note and its release as WAV, to hear the joint."""
    settings, moment = opt.settings(window, fade, lead_in), None if at is None else opt.moment(at)
    plan = opt.planned(source, release, ranks, files, definition, no_definition)
    target = _Target(out, plan, settings, (".wav",), ".preview.wav")
    _run(plan, settings, partial(_write_preview, settings, target, moment, curve, unaligned, artefact), jobs)


def plot(
    source: opt.SourcePath,
    out: Out = Path(),
    at: At = None,
    plot_format: Annotated[PlotFormat, typer.Option("--format", help="Where PATH is a folder.")] = PlotFormat.PNG,
    window: opt.Window = None,
    fade: opt.Fade = None,
    lead_in: opt.LeadIn = None,
    release: opt.ReleasePath = None,
    ranks: opt.Ranks = None,
    files: opt.Files = None,
    definition: opt.Definition = None,
    no_definition: opt.NoDefinition = False,
    jobs: opt.Jobs = None,
) -> None:
    """Draw a joint, as PNG or SVG."""
    settings, moment = opt.settings(window, fade, lead_in), None if at is None else opt.moment(at)
    plan = opt.planned(source, release, ranks, files, definition, no_definition)
    target = _Target(out, plan, settings, (".png", ".svg"), f".{plot_format}")
    _run(plan, settings, partial(_write_plot, settings, target, moment), jobs)


class _Target:
    """Where each joint's file goes."""

    def __init__(self, out: Path, plan: "Plan", settings: Settings, kinds: tuple[str, ...], suffix: str) -> None:
        from organtool.batch.each import count_usable

        self.out, self.suffix = out, suffix
        self.is_file = bool(out.suffix) and not out.is_dir()
        if self.is_file and out.suffix.lower() not in kinds:
            raise UsageError("has the wrong ending", f"End it in {' or '.join(kinds)}, or give a folder", str(out))
        if self.is_file and len(plan.joints) > 1 and count_usable(plan, settings, 2) > 1:
            raise UsageError("cannot hold several joints", "Give a folder, or choose one with --files", str(out))

    def path(self, audio: "JointAudio") -> Path:
        return self.out if self.is_file else self.out / (audio.joint.stem + self.suffix)


def _write_preview(
    settings: Settings,
    target: _Target,
    moment: Moment,
    curve: Curve,
    unaligned: bool,
    artefact: bool,
    audio: "JointAudio",
) -> dict[str, Any]:
    from organtool.diagnostics.audition import write_audition

    table, path = audio.table(settings), target.path(audio)
    position, paths = write_audition(
        audio, table, path, moment=moment, curve=curve, unaligned=unaligned, artefact=artefact
    )
    return {"lines": [f"Wrote {one} (key-off at {position / audio.note.rate:.3f}s, frame {position})" for one in paths]}


def _write_plot(settings: Settings, target: _Target, moment: Moment, audio: "JointAudio") -> dict[str, Any]:
    from organtool.diagnostics.plot import write_plot

    write_plot(audio, audio.table(settings), target.path(audio), moment)
    return {"lines": [f"Wrote {target.path(audio)}"]}


def _run(plan: "Plan", settings: Settings, work: "Work", jobs: int | None) -> None:
    from organtool.batch.each import for_each_joint

    with working("Writing", jobs) as workers:
        pairs = for_each_joint(plan, settings, work, workers)
    written = [line for _, outcome in pairs for line in outcome.facts.get("lines", [])]
    for line in abridged(written, 12):
        say(line)
    for line in abridged([f"Skipped: {outcome.reason}" for _, outcome in pairs if outcome.status == "skipped"]):
        warn(line)
    finish(pairs)
    if not written:
        raise typer.Exit(1)
