"""A file of a set, on disk or inside a package."""

import mmap
import os
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from organtool import limits
from organtool.errors import InputError, damaged

PathLike = str | os.PathLike[str]

_LOCAL_HEADER = struct.Struct("<4s22xHH")


@dataclass(frozen=True, slots=True)
class File:
    """Small enough to be sent to a worker, which reads it without looking anything up."""

    name: str  # from the set's root, with forward slashes
    path: str = ""  # of the file or its package; empty where it was not found
    member: zipfile.ZipInfo | None = field(default=None, compare=False)
    remark: str = field(default="", compare=False)  # why it was not found, or what is odd about its name
    # A folder that is missing with it, and the cause.
    absent: tuple[str, str] | None = field(default=None, compare=False)

    def missing(self) -> InputError:
        if self.absent:  # the same error for all its files, so that it is told once
            return InputError(
                self.absent[1], "Install or unpack it, or correct its name", self.absent[0], "missing-file"
            )
        cause = self.remark if self.remark and not self.path else "is missing"
        return InputError(cause, "Restore the file, or correct its name", self.name, "missing-file")

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], int]]:
        """The content and its size."""
        if not self.path:
            raise self.missing()
        try:
            status = Path(self.path).stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError("is not an ordinary file", "Correct the name", self.name)
            with Path(self.path).open("rb") as stream:
                yield self._unpacked(stream, self.member) if self.member else (stream, status.st_size)
        except FileNotFoundError:
            raise self.missing() from None
        except (zipfile.BadZipFile, zlib.error, EOFError, struct.error):
            raise InputError("is damaged inside its package", "Download the package again", self.name) from None
        except OSError as error:
            remedy = "Check the disk and the file's permissions"
            raise InputError(f"cannot be read ({error.strerror or error})", remedy, self.name) from None

    def _unpacked(self, stream: IO[bytes], member: zipfile.ZipInfo) -> tuple[IO[bytes], int]:
        # A ZipFile would read the package's whole directory again for each of its thousands of members.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("is packed with a password or an unusual method", "Unpack the package first", self.name)
        if not 0 <= member.header_offset < 1 << 62:
            raise zipfile.BadZipFile
        stream.seek(member.header_offset)
        magic, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(stream.read(_LOCAL_HEADER.size))
        if magic != b"PK\3\4":
            raise zipfile.BadZipFile
        stream.seek(name_bytes + extra_bytes, os.SEEK_CUR)
        return zipfile.ZipExtFile(stream, "r", member), member.file_size  # type: ignore[return-value]

    def read(self, limit_bytes: int = limits.SAMPLE_BYTES) -> bytes:
        with self.open() as (stream, size):
            limits.require_within(size, limit_bytes, "bytes", self.name)
            data = stream.read(size)
        if len(data) < size:
            raise damaged("is cut short", self.name)
        return data

    def pieces(self) -> Iterator[bytes]:
        with self.open() as (stream, _):
            while piece := stream.read(limits.MIB):
                yield piece

    def start(self, size: int = 64) -> bytes:
        with self.open() as (stream, _):
            return stream.read(size)

    def mapped(self) -> memoryview:
        """For reading headers: only the parts that are touched come from the disk."""
        with self.open() as (stream, size):
            if self.member is None and 0 < size <= limits.SAMPLE_BYTES:
                return memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))
        return memoryview(self.read())


def loose_file(path: PathLike) -> File:
    return File(os.fspath(path), os.fspath(path))
