"""Options that several commands share, and the lengths and moments that users type."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from organtool.choices import Curve, Engine
from organtool.errors import UsageError
from organtool.settings import Settings

_QUANTITY = re.compile(r"\s*(\d{1,12}(?:[.,]\d*)?|[.,]\d+)\s*(ms|s|)\s*", re.IGNORECASE | re.ASCII)

OutFolder = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Where to write.")]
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
CurveOption = Annotated[Curve, typer.Option("--curve", help="The shape of a table's fade.")]
EngineOption = Annotated[
    Engine | None,
    typer.Option(
        "--engine",
        help="Whom it is for; 'table' is any engine that aligns well. Default: that of the definition.",
        show_default=False,
    ),
]
CopyFolder = Annotated[Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Where to write the copy.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only list the changes.")]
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


def copy_folder(out: Path | None, dry_run: bool) -> Path | None:
    if out is None and not dry_run:
        raise UsageError("the copy needs a place", "Give -o FOLDER, or --dry-run")
    return None if dry_run else out


@dataclass(frozen=True)
class Lengths:
    window: Window = None
    fade: Fade = None

    @property
    def settings(self) -> Settings:
        return Settings(seconds(self.window), seconds(self.fade))


@dataclass(frozen=True)
class Alignment(Lengths):
    lead_in: LeadIn = None

    @property
    def settings(self) -> Settings:
        return Settings(seconds(self.window), seconds(self.fade), seconds(self.lead_in) or 0.0)
