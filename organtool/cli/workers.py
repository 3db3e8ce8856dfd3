"""Worker processes for a command, with a progress bar on a terminal."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from organtool.batch.parallel import Progress, Workers, processes
from organtool.cli import INTERRUPTED
from organtool.cli.terminal import warn


@contextmanager
def working(title: str, jobs: int | None) -> Iterator[Workers]:
    gc.freeze()
    gc.enable()
    try:
        with _progress_bar(title) as progress, processes(jobs) as executor:
            yield Workers(executor, progress)
    except KeyboardInterrupt:
        warn("Stopped. No file is half written.")
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def _progress_bar(title: str) -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress  # noqa: PLC0415 (slow to load)
    from rich.console import Console  # noqa: PLC0415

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
