"""The start of the frozen program, which is mostly double-clicked. .ci/freeze makes that program."""

import multiprocessing
import os
import sys
from pathlib import Path

from organtool import cli


def main() -> None:
    """Open the page, or with arguments work as the command does."""
    # A worker process is this same program started again, and leaves here for its work.
    multiprocessing.freeze_support()
    _restore_library_path()
    given = sys.argv[1:]
    sys.argv[1:] = command_for(given)
    if not given:
        # The page's chooser starts in the current folder, which would be the program's own.
        os.chdir(Path.home())
    try:
        cli.main()
    except SystemExit as leaving:
        was_double_clicked = sys.argv[1:] != given
        if leaving.code and was_double_clicked and sys.stdin and sys.stdin.isatty():
            # The window would close before its message could be read.
            input("Press Enter to close this window.")
        raise


def command_for(arguments: list[str]) -> list[str]:
    """The arguments to run. A double click gives none, and a set dropped on the program gives its whole path."""
    is_dropped = len(arguments) == 1 and Path(arguments[0]).is_absolute()
    return ["play", *arguments] if is_dropped or not arguments else arguments


def _restore_library_path() -> None:
    """On Linux the program points this at its own libraries, with which the user's browser may not start."""
    if sys.platform != "linux":
        return
    os.environ.pop("LD_LIBRARY_PATH", None)
    if original := os.environ.get("LD_LIBRARY_PATH_ORIG"):
        os.environ["LD_LIBRARY_PATH"] = original


if __name__ == "__main__":
    main()
