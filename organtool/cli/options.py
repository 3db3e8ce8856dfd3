"""Options that several commands share, and the lengths and moments that users type."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from organtool.choices import Curve
from organtool.errors import UsageError
from organtool.settings import Settings

if TYPE_CHECKING:
    from organtool.batch.plan import Plan

_QUANTITY = re.compile(r"\s*(\d{1,12}(?:[.,]\d*)?|[.,]\d+)\s*(ms|s|)\s*", re.IGNORECASE | re.ASCII)

SourcePath = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A sample, a folder, a definition or an .orgue package.")
]
OutFolder = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Where to write.")]
ReleasePath = Annotated[
    Path | None, typer.Option("--release", metavar="FILE", help="A separate release, where SOURCE is one attack.")
]
Ranks = Annotated[
    list[str] | None, typer.Option("--rank", metavar="NAME", help="Only this rank; * stands for any text. Repeatable.")
]
Files = Annotated[
    list[str] | None,
    typer.Option("--files", metavar="PATTERN", help="Only files like this, as in '036-*'. Repeatable."),
]
Definition = Annotated[
    str | None, typer.Option("--definition", metavar="NAME", help="Which definition of a folder or package to use.")
]
NoDefinition = Annotated[bool, typer.Option("--no-definition", help="Go by folder names, even beside a definition.")]
Window = Annotated[
    str | None, typer.Option("--window", metavar="TIME", help="How long a stretch is compared. Default: the fade.")
]
Fade = Annotated[
    str | None, typer.Option("--fade", metavar="TIME", help="Length of the fade. Default: 2 periods, at least 12ms.")
]
LeadIn = Annotated[
    str | None,
    typer.Option(
        "--lead-in", metavar="TIME", help="Let a release start up to this long before its marker, as in 40ms."
    ),
]
CurveOption = Annotated[Curve, typer.Option("--curve", help="The shape of the fade in previews.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Processes. Default: all cores.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _quantity(text: str, remedy: str) -> tuple[float, float | None]:
    """A number, and its unit in seconds if it has one."""
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise UsageError(f"cannot read '{text}'", remedy)
    return float(match[1].replace(",", ".")), {"ms": 0.001, "s": 1.0}.get(match[2].lower())


def seconds(text: str | None) -> float | None:
    if text is None:
        return None
    remedy = "Give a length with its unit, as in 40ms or 0.5s"
    number, unit_s = _quantity(text, remedy)
    if number and unit_s is None:
        raise UsageError(f"'{text}' has no unit", remedy)
    return round(number * (unit_s or 0), 9)


def moment(text: str) -> tuple[float, bool]:
    """A number, and whether it is in seconds rather than frames."""
    number, unit_s = _quantity(text, "Give a moment as frames, or as in 1.5s or 200ms")
    return round(number * (unit_s or 1), 9), unit_s is not None


def settings(window: str | None, fade: str | None, lead_in: str | None) -> Settings:
    return Settings(seconds(window), seconds(fade), seconds(lead_in) or 0.0)


def planned(
    source: Path,
    release: Path | None,
    ranks: list[str] | None,
    files: list[str] | None,
    definition: str | None,
    no_definition: bool,
    index_folder: Path | None = None,
) -> "Plan":
    """Open the source, and say how it was read."""
    from organtool.batch.plan import Source, make_plan
    from organtool.batch.runner import plan_alignment
    from organtool.cli.terminal import print_notes

    wanted = Source(source, release, ranks or (), files or (), definition, not no_definition)
    plan = make_plan(wanted) if index_folder is None else plan_alignment(wanted, index_folder)
    print_notes(plan.sample_set)
    return plan
