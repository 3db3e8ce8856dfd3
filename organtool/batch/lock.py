"""One run at a time in an output folder. The system holds the lock, so it ends with its process."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import fasteners

from organtool.errors import OutputError
from organtool.output import LOCK_NAME, remove_partial_files, unwritable

# The system's locks do not keep the threads of one process apart.
_HELD: dict[Path, object] = {}


@contextmanager
def locked(out: Path | None) -> Iterator[None]:
    """Afterwards nothing of an unfinished run is left: no partial file, no lock, and no folder that stayed empty."""
    if out is None:
        yield
        return
    path, mine = out.resolve() / LOCK_NAME, object()
    if _HELD.setdefault(path, mine) is not mine:
        raise _busy(out)
    made = [folder for folder in path.parents if not os.path.lexists(folder)]
    try:
        lock = _acquire(out, path)
        try:
            yield
        finally:
            remove_partial_files(out)
            _release(lock, path)
    finally:
        del _HELD[path]
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def _busy(out: Path) -> OutputError:
    return OutputError("is being written by another run", "Wait for that to end, or choose another folder", str(out))


def _acquire(out: Path, path: Path) -> fasteners.InterProcessLock | None:
    lock = fasteners.InterProcessLock(path)
    try:
        if not lock.acquire(blocking=False):
            raise _busy(out)
    except OSError as error:
        raise unwritable(out / LOCK_NAME, error) from None
    except threading.ThreadError:
        return None  # a disk without locks, as on some networks
    # The run before may have removed the file just after it was opened here.
    if path.exists() and os.path.samestat(os.fstat(lock.lockfile.fileno()), path.stat()):
        return lock
    lock.release()
    return _acquire(out, path)


def _release(lock: fasteners.InterProcessLock | None, path: Path) -> None:
    """Windows cannot remove an open file. Elsewhere it must go first, or another run could lock it in between."""
    if lock and os.name == "nt":
        lock.release()
    with suppress(OSError):
        path.unlink()
    if lock and os.name != "nt":
        lock.release()
