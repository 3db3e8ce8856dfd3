"""`organtool play`: serve the playing page until Ctrl-C."""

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


def play(
    source: Annotated[
        Path | None, typer.Argument(metavar="[SOURCE]", help="A set. Without one, the page lets you choose.")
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
    """Open a page in which to play a set, hear its faults and mend them.

    It runs on this computer alone, and never changes the set. Ctrl-C stops it.
    """
    first_set = Source(source, definition=definition, use_definition=not no_definition) if source else None
    gc.enable()  # The command line starts without the collector, but a server may run for hours.
    with (
        suppress(KeyboardInterrupt),
        processes(jobs) as executor,
        serving(first_set, Workers(executor), engine=engine, port=port, memory_mb=memory_mb) as address,
    ):
        say(f"The page is at {address}")
        say("Leave this window open while you play. Ctrl-C stops it.")
        sys.stdout.flush()
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[str(address)], daemon=True).start()
        while True:
            time.sleep(_WAKE_EVERY_S)
    say("Stopped. Your choices are kept.")
