"""The command line. It only parses and prints, and imports what a command needs when that command runs."""

import gc
import io
import os
import sys

from organtool.cli.app import make_app
from organtool.cli.terminal import warn
from organtool.errors import NothingToAlignError, OrgantoolError, UsageError


def main() -> None:
    # The work is spread over processes, and a BLAS thread pool in each would only compete with them.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    gc.disable()  # imports and definitions make many objects and no garbage; `working` turns it on again

    try:
        make_app(sys.argv[1:])(prog_name="organtool")
    except NothingToAlignError as error:
        warn(f"Nothing to align: {error}")
        sys.exit(1)
    except (OrgantoolError, OSError) as error:
        warn(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        warn("Error: there is not enough memory. Close other programs, or run again with --jobs 1.")
        sys.exit(1)
    finally:
        gc.freeze()  # spares a last collection at exit
