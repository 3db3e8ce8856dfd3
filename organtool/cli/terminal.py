"""Printing. Names come from users' files, so no markup is read in them and no control code gets through."""

import json
import math
import os
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, TextIO

import typer

from organtool.errors import Problem

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SHOWN = 5
_NARROWEST, _SHORTEST_NAME = 40, 12


def plain(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    print(_wrapped(plain(text), sys.stdout))


def warn(text: str) -> None:
    print(_wrapped(plain(text), sys.stderr), file=sys.stderr)


def _columns(stream: TextIO) -> int | None:
    """None for a pipe or a file, whose reader wants each message on one line."""
    if os.environ.get("COLUMNS", "").isdigit():
        return max(int(os.environ["COLUMNS"]), _NARROWEST)
    try:
        return max(os.get_terminal_size(stream.fileno()).columns or 80, _NARROWEST)
    except (OSError, ValueError):
        return None


def _wrapped(text: str, stream: TextIO) -> str:
    """Only between words. A path that is longer than a line stays whole, so that it can be copied."""
    if not (columns := _columns(stream)):
        return text
    indent = " " * (len(text) - len(text.lstrip()))
    return textwrap.fill(
        text,
        columns - 1,
        subsequent_indent=indent + "  " * bool(indent),
        break_long_words=False,
        break_on_hyphens=False,
    )


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], text_columns: int = 1) -> None:
    lines = [[plain(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    spare = (_columns(sys.stdout) or math.inf) - 1 - sum(widths) - 2 * (len(widths) - 1)
    if spare < 0:  # the names lose their starts, so that each row stays on one line
        widest = max(range(max(text_columns, 1)), key=widths.__getitem__)
        widths[widest] = max(widths[widest] + int(spare), len(header[widest]), _SHORTEST_NAME)
        for line in lines:
            line[widest] = (
                line[widest] if len(line[widest]) <= widths[widest] else "..." + line[widest][3 - widths[widest] :]
            )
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
