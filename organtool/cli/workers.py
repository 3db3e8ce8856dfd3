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

# The bar is drawn no more often than this, so that drawing costs little beside quick work.
_REFRESH_S = 0.1


@contextmanager
def working(title: str, jobs: int | None) -> Iterator[Workers]:
    """Provide the workers for a command's long work, with a progress bar. Ctrl-C ends the command with a message."""
    # `main` turned the collector off for loading. What was loaded stays to the end, so it need never be scanned.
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
    """Show a progress bar on a terminal, and provide the function that moves it. Elsewhere, provide None."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress  # noqa: PLC0415 (slow to load)
    from rich.console import Console  # noqa: PLC0415

    columns = title, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    # The bar is refreshed by hand, since its own thread would be forked into the workers.
    with progress.Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as bar:
        task = bar.add_task(title, total=None)
        last_drawn_s = 0.0

        def advance(done: int, total: int) -> None:
            """Move the bar, unless it has only just been drawn."""
            nonlocal last_drawn_s
            if time.monotonic() - last_drawn_s > _REFRESH_S:
                last_drawn_s = time.monotonic()
                bar.update(task, completed=done, total=total, refresh=True)

        yield advance
