"""Printing. Names come from users' files, so no markup is read in them and no control code gets through."""

import gc
import json
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from organtool.batch.outcome import Outcome
    from organtool.batch.parallel import Progress, Workers
    from organtool.loader.model import Joint, SampleSet

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_INTERRUPTED = 130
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


def print_notes(sample_set: "SampleSet") -> None:
    for note in sample_set.notes:
        warn(f"{note}.")
    for line in abridged(sample_set.warnings):
        warn(f"Warning: {line}")


def finish(pairs: "list[tuple[Joint, Outcome]]", others: Sequence[str] = ()) -> None:
    """Name the joints that failed, and exit with 1 if there are any."""
    reasons = dict.fromkeys([*(outcome.reason for _, outcome in pairs if outcome.status == "failed"), *others])
    for line in abridged([f"Failed: {reason}" for reason in reasons], 10, ": 'organtool check' lists them"):
        warn(line)
    if reasons:
        raise typer.Exit(1)


@contextmanager
def working(title: str, jobs: int | None) -> "Iterator[Workers]":
    """Worker processes, with a progress bar on a terminal."""
    from organtool.batch.parallel import Workers, processes

    gc.freeze()
    gc.enable()
    try:
        with _progress_bar(title) as progress, processes(jobs) as executor:
            yield Workers(executor, progress)
    except KeyboardInterrupt:
        warn("Stopped. No file is half written.")
        raise typer.Exit(_INTERRUPTED) from None


@contextmanager
def _progress_bar(title: str) -> "Iterator[Progress | None]":
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = title, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    # Refreshed by hand, since its thread would be forked into the workers.
    with progress.Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as bar:
        task, shown = bar.add_task(title, total=None), 0.0

        def advance(done: int, total: int) -> None:
            nonlocal shown
            if time.monotonic() - shown > 0.1:
                shown = time.monotonic()
                bar.update(task, completed=done, total=total, refresh=True)

        yield advance
