"""What all figures share: colours that stay apart for colour-blind eyes, safe labels, and saving."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from organtool.arrays import Floats
from organtool.choices import plot_kind
from organtool.output import writing

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, VERMILION, SKY, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#777777"

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.0,
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "svg.hashsalt": "organtool",
}
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_COLUMNS = 900
_LONGEST_LABEL = 110
_LOCK = threading.Lock()  # matplotlib's settings are global


def label(text: str) -> str:
    text = _UNPRINTABLE.sub("\ufffd", text)
    return text if len(text) <= _LONGEST_LABEL else "…" + text[-_LONGEST_LABEL:]


@contextmanager
def figure(path: Path, width_inches: float, height_inches: float) -> Iterator[Figure]:
    kind = plot_kind(path)
    with _LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        drawn = Figure((width_inches, height_inches), dpi=100)
        yield drawn
        with writing(path) as stream:
            drawn.savefig(stream, format=kind, metadata={"Date": None} if kind == "svg" else None)


def envelope(axes: Axes, values: Floats, rate: int, start_s: float, colour: str, name: str = "") -> None:
    edges = np.unique(np.linspace(0, len(values), _COLUMNS, endpoint=False).astype(int))
    low, high = np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)
    axes.fill_between(start_s + edges / rate, low, high, color=colour, linewidth=0.4, label=name)
