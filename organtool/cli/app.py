"""The list of commands. Only the one that is called is imported."""

import dataclasses
import inspect
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from organtool import __version__
from organtool.cli.terminal import warn
from organtool.errors import NothingToAlignError, UsageError, explained

# Each is the function of that name in the module of that name.
COMMANDS = {
    "demo": "Synthesise a small organ, and run the whole job on it.",
    "play": "Play a set in the browser, hear its faults and mend them.",
    "mark": "Find loops, release markers and pitch, in a copy.",
    "align": "Write a table for every joint of a set, and an index.",
    "check": "List what is wrong with a set, with causes and remedies.",
    "report": "Write a page on which to see and hear the worst joints.",
    "compare": "Measure what alignment gains, beside other methods.",
    "fix": "Copy a set with better releases, for a stock engine.",
    "render": "Play a MIDI file or a short passage, into WAV.",
    "inspect": "Show what is in a set, a sample or a table.",
    "preview": "Write a note and its release as WAV.",
    "plot": "Draw a joint.",
    "lookup": "Print a table's entry for each key-off.",
    "header": "Print the table reader for an engine.",
}


def run(arguments: Sequence[str]) -> None:
    try:
        # Typer would expand a * on Windows, where the shell leaves patterns to us.
        make_app(arguments)(args=arguments, prog_name="organtool", windows_expand_args=False)
    except NothingToAlignError as error:
        warn(f"Nothing to align: {error}")
        sys.exit(1)
    except Exception as error:
        warn(f"Error: {explained(error)}")
        sys.exit(2 if isinstance(error, UsageError) else 1)


def make_app(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_main)
    called = next((word for word in arguments if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = getattr(import_module(f"organtool.cli.{name}"), name) if name == called else lambda: None
        app.command(name, short_help=summary)(_with_groups_spelled_out(command))
    return app


def _with_groups_spelled_out(command: Callable[..., None]) -> Callable[..., None]:
    """A parameter that is a dataclass stands for all of its fields, which Typer must see one by one."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in own.items() if dataclasses.is_dataclass(one.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def call(**values: Any) -> None:
        made = {name: group(**{key: values.pop(key) for key in members[name]}) for name, group in groups.items()}
        command(**made, **values)

    flat = [one for name, one in own.items() if name not in groups]
    flat += [one for group in members.values() for one in group.values()]
    flat.sort(key=lambda one: one.name != "source")  # the first argument
    call.__signature__ = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])  # type: ignore[attr-defined]
    call.__annotations__ = {one.name: one.annotation for one in flat}
    return call


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"organtool {__version__}")
        raise typer.Exit


def _main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Make the releases of a sampled pipe organ seamless. Try 'organtool demo' first."""
