"""`organtool play`: serve the playing page until the user quits."""

import gc
import sys
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from organtool.batch.parallel import Workers, processes
from organtool.batch.plan import Source
from organtool.cli import options as opt
from organtool.cli.selection import Definition, NoDefinition
from organtool.cli.terminal import say
from organtool.page.server import serving

# The main thread only waits for Ctrl-C. It sleeps in short spells, because not every system ends a wait for it.
_WAKE_EVERY_S = 0.25


class _QuitError(Exception):
    """Ends the server as Ctrl-C does, without waiting for the work that is under way."""


def play(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[SOURCE]", help="A set, or a folder of takes. Without one, the page lets you choose."),
    ] = None,
    engine: opt.EngineOption = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    memory_mb: Annotated[
        int, typer.Option("--memory", min=1, metavar="MB", help="The most audio that the page may hold.")
    ] = 1500,
    definition: Definition = None,
    no_definition: NoDefinition = False,
    jobs: opt.Jobs = None,
) -> None:
    """Open a page in which to build an organ, play it, hear its faults and mend them.

    It runs on this computer alone, and never changes a recording. Ctrl-C stops it.
    """
    first_set = Source(source, definition=definition, use_definition=not no_definition) if source else None
    gc.enable()  # The command line starts without the collector, but a server may run for hours.
    with (
        suppress(KeyboardInterrupt, _QuitError),
        processes(jobs) as executor,
        serving(first_set, Workers(executor), engine=engine, port=port, memory_mb=memory_mb) as (address, quitting),
    ):
        say(f"The page is at {address}")
        say("Leave this window open while you work. Quit in the page, or Ctrl-C here, stops it.")
        sys.stdout.flush()
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[str(address)], daemon=True).start()
        while not quitting.is_set():
            time.sleep(_WAKE_EVERY_S)
        # The page is still to get its answer.
        time.sleep(_WAKE_EVERY_S)
        raise _QuitError
    say("Stopped. Your choices are kept.")
