"""Printing. Names come from users' files, so no markup is read in them and no control code gets through."""

import json
import re
import sys
from collections.abc import Sequence
from typing import Any

import typer

from organtool.errors import Problem

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SHOWN = 5


def plain(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    print(plain(text))


def warn(text: str) -> None:
    print(plain(text), file=sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], text_columns: int = 1) -> None:
    lines = [[plain(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(widths[at]) if at < text_columns else cell.rjust(widths[at]) for at, cell in enumerate(line)
        )
        print("  ".join(cells).rstrip())


def abridged(lines: Sequence[str], most: int = _SHOWN, rest: str = "") -> list[str]:
    return [*lines[:most], f"... and {len(lines) - most:,} more{rest}"] if len(lines) > most else list(lines)


def finish(failures: Sequence[Problem]) -> None:
    """Name what failed, and exit with 1 if anything did."""
    lines = [f"Failed: {problem}" for problem in dict.fromkeys(failures)]
    for line in abridged(lines, 10, ": 'organtool check' lists them"):
        warn(line)
    if failures:
        raise typer.Exit(1)
