"""The list of commands."""

from typing import Annotated

import typer

from organtool import __version__
from organtool.cli import align, check, compare, demo, fix, inspect, lookup, single

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

for command in (
    demo.demo,
    align.align,
    check.check,
    check.report,
    compare.compare,
    fix.fix,
    inspect.inspect,
    single.preview,
    single.plot,
    lookup.lookup,
    lookup.header,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"organtool {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Make the releases of a sampled pipe organ seamless. Try 'organtool demo' first."""
