"""The command `organtool header`: its options, and what it prints."""

import sys
from importlib.resources import files
from typing import Annotated, Literal

import typer

_FILES = {"c": "organtool.h", "rust": "organtool.rs", "js": "organtool.js"}


def header(
    language: Annotated[Literal["c", "rust", "js"], typer.Option(help="The one for C serves C++ too.")] = "c",
) -> None:
    """Print the table reader for an engine: one file, without dependencies."""
    reader = files("organtool.exporter") / "readers" / _FILES[language]
    sys.stdout.buffer.write(reader.read_bytes())
