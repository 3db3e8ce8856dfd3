"""Options with a fixed set of values."""

from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from organtool.errors import UsageError

Choice = TypeVar("Choice", bound=StrEnum)


class TableFormat(StrEnum):
    BINARY = "binary"
    JSON = "json"
    CSV = "csv"


class PlotFormat(StrEnum):
    PNG = "png"
    SVG = "svg"


class Curve(StrEnum):
    RAISED_COSINE = "raised-cosine"
    LINEAR = "linear"
    EQUAL_POWER = "equal-power"
    MATCHED = "matched"


class Engine(StrEnum):
    """Whom figures are for. `table` stands for any engine that aligns well."""

    GRANDORGUE = "grandorgue"
    TABLE = "table"

    @property
    def label(self) -> str:
        return "GrandOrgue" if self is Engine.GRANDORGUE else "an engine that aligns well"


class Playback(StrEnum):
    """How keys are released."""

    TABLE = "table"
    GRANDORGUE = "grandorgue"
    UNALIGNED = "unaligned"


class MarkKind(StrEnum):
    LOOPS = "loops"
    MARKER = "marker"
    PITCH = "pitch"


def choice(kind: type[Choice], value: str) -> Choice:
    try:
        return kind(value)
    except ValueError:
        raise UsageError(f"{value!r} is not one of the choices", f"Give one of: {', '.join(kind)}") from None


def plot_kind(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".svg"):
        raise UsageError("is not a name for a plot", "End it in .png or .svg", str(path))
    return path.suffix[1:].lower()
