"""organtool lookup"""

from pathlib import Path
from typing import Annotated

import typer

from organtool.cli import options as opt
from organtool.cli.terminal import print_json, print_table
from organtool.exporter.tables import read_table


def lookup(
    table_path: Annotated[Path, typer.Argument(metavar="TABLE", help="A table in any format.")],
    moments: Annotated[list[str], typer.Argument(metavar="POSITION...", help="Frames, or times like 1.5s or 200ms.")],
    as_json: opt.AsJson = False,
) -> None:
    """Print a table's entry for each key-off."""
    parsed = [opt.moment(text) for text in moments]
    table = read_table(table_path)
    positions = [round(number * table.attack_rate, 6) if in_seconds else number for number, in_seconds in parsed]
    rows = [{"position": position, **table.lookup(position)._asdict()} for position in positions]
    if as_json:
        print_json({"entries": rows})
    else:
        styles = ".12g", ".3f", ".3f", ".4f", "d", ".4f"
        print_table(list(rows[0]), [list(map(format, row.values(), styles)) for row in rows], text_columns=0)
