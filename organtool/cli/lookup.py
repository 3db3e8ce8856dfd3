"""The command `organtool lookup`: its options, and what it prints."""

from pathlib import Path
from typing import Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.terminal import print_json, print_table
from organtool.exporter.tables import read_table
from organtool.jobs.moment import Moment

# The format of each column: the position, and then the fields of `Entry`.
_FORMATS = {
    "position": ".12g",
    "release_frame": ".3f",
    "offset": ".3f",
    "gain": ".4f",
    "fade_frames": "d",
    "correlation": ".4f",
}


def lookup(
    table_path: Annotated[Path, typer.Argument(metavar="TABLE", help="A table in any format.")],
    moments: Annotated[list[str], typer.Argument(metavar="POSITION...", help="Frames, or times like 1.5s or 200ms.")],
    as_json: opt.AsJson = False,
) -> None:
    """Print a table's entry for each key-off."""
    parsed = [opt.moment(text) for text in moments]
    table = read_table(table_path)
    positions = [_position_of(moment, table.attack_rate) for moment in parsed]
    rows = [{"position": position, **table.lookup(position)._asdict()} for position in positions]
    if as_json:
        print_json({"entries": rows})
    else:
        lines = [[format(row[name], style) for name, style in _FORMATS.items()] for row in rows]
        print_table(list(_FORMATS), lines, text_columns=0)


def _position_of(moment: Moment, rate: int) -> float:
    """Convert a moment to a position, which may have a fraction."""
    if not moment.is_in_seconds:
        return moment.number
    # Without rounding, the error of the product could put a whole frame just inside the cell before its own.
    return round(moment.number * rate, 6)
