"""Write files whole or not at all."""

import errno
import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from organtool.errors import OrgantoolError, OutputError, UsageError

LOCK_NAME = ".organtool-lock"
_PARTIAL_SUFFIX = ".organtool-part"
# The partial files that this process is writing now.
_IN_PROGRESS: set[Path] = set()


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """Open a stream whose content takes the name `path` only once it is complete. Missing folders are made."""
    # The name is that of the process and the thread, so that no two writers share a partial file.
    partial = path.parent / f".{os.getpid()}-{threading.get_ident():x}{_PARTIAL_SUFFIX}"
    _IN_PROGRESS.add(partial)
    try:
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            yield stream
        partial.replace(path)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError):
            raise unwritable(path, error) from None
        raise
    finally:
        _IN_PROGRESS.discard(partial)


def unwritable(path: Path, error: OSError) -> OrgantoolError:
    """Make the error for a file that could not be written, with the remedy that fits the cause."""
    for folder in path.parents:
        if os.path.isfile(folder):  # noqa: PTH113 (never raises)
            return UsageError("is a file", "Give a folder for the output", str(folder))
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space or choose another place, then run the same command again"
    elif isinstance(error, PermissionError):
        remedy = "Close any program that has it open, and check the folder's permissions"
    else:
        remedy = "Choose another place, then run the same command again"
    return OutputError(f"cannot be written ({error.strerror or 'the system refused'})", remedy, str(path))


def abandon_writing() -> None:
    """Remove this process's partial files, because it is being stopped from outside."""
    for partial in list(_IN_PROGRESS):
        with suppress(OSError):
            partial.unlink()


def write_whole(path: Path, data: bytes) -> None:
    """Write `data` to `path`, whole or not at all."""
    with writing(path) as stream:
        stream.write(data)


def remove_partial_files(folder: Path) -> None:
    """Remove the partial files that a killed run left anywhere under `folder`."""
    for partial in folder.rglob(f".*{_PARTIAL_SUFFIX}"):
        with suppress(OSError):
            partial.unlink()


def utf8(text: str) -> bytes:
    """Encode text as UTF-8. Bytes of a file name that are no text become escapes, which JSON reads back."""
    return text.encode("utf-8", "backslashreplace")


def json_text(document: dict[str, Any], rows_key: str) -> str:
    """Format a document as JSON, with a line for each field and for each item of the long list `rows_key`."""

    def dumped(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    head = "".join(f"  {dumped(key)}: {dumped(value)},\n" for key, value in document.items() if key != rows_key)
    rows = ",".join(f"\n    {dumped(row)}" for row in document[rows_key])
    return f'{{\n{head}  "{rows_key}": [{rows}\n  ]\n}}\n'
