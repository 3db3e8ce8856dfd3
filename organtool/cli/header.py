"""organtool header"""

import sys
from importlib.resources import files


def header() -> None:
    """Print organtool.h, the table reader for C and C++."""
    sys.stdout.buffer.write((files("organtool.exporter") / "organtool.h").read_bytes())
