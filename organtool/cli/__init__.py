"""The command line. It only parses and prints, and imports what a command needs when that command runs."""

import gc
import io
import os
import sys

# The exit code after Ctrl-C. As in shells, it is 128 and the number of SIGINT.
INTERRUPTED = 130


def main() -> None:
    """Prepare the process, and run the command that `sys.argv` names."""
    # The work is spread over processes, and a BLAS thread pool in each would only compete with them.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A name that the terminal cannot show is no error.
    gc.disable()  # Imports and definitions make many objects and no garbage. `working` turns it on again.

    try:
        from organtool.cli.app import run  # noqa: PLC0415 (so that Ctrl-C is caught while it loads)

        run(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # This spares a last collection at exit.
