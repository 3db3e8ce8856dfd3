"""Remember what has been done, so that the next run does only the rest."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Generic

import xxhash

from organtool.batch.outcome import Outcome, Result, Status
from organtool.errors import Notice, Problem
from organtool.output import unwritable, write_whole

NAME = ".organtool-journal.jsonl"


@dataclass
class Record(Generic[Result]):
    stem: str
    inputs: str  # a digest of the joint's files and of what the definition says about it
    options: str  # a digest of all else that the outcome depends on
    outcome: Outcome[Result]
    outputs: dict[str, str]  # a digest of each file written, by its name in OUT
    settings: dict[str, Any]  # that it was made with, as the index gives them

    @cached_property
    def line(self) -> bytes:
        """With a digest, since a line may be cut off by a kill or a full disk."""
        text = json.dumps(self, default=_fields).encode()
        return b'["%s", %s]\n' % (digest(text).encode(), text)

    def is_on_disk(self, out: Path) -> bool:
        try:
            return all(digest((out / name).read_bytes()) == known for name, known in self.outputs.items())
        except OSError:
            return False


def digest(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)


def _fields(data: Any) -> dict[str, Any]:
    return {field.name: getattr(data, field.name) for field in fields(data)}


def _outcome(stored: dict[str, Any], make_result: Callable[..., Result]) -> Outcome[Result]:
    result, problem = stored["result"], stored["problem"]
    notices = [Notice(**notice) for notice in stored["notices"]]
    return Outcome(
        Status(stored["status"]),
        result and make_result(**result),
        problem and Problem(**problem),
        notices,
        stored["is_void"],
    )


def read_journal(out: Path, make_result: Callable[..., Result]) -> dict[str, Record[Result]]:
    """A record that cannot be read only means that its joint is done again."""
    records = {}
    with suppress(OSError), (out / NAME).open("rb") as stream:
        for line in stream:
            with suppress(ValueError, TypeError, KeyError):
                known, stored = json.loads(line)
                record = Record(**{**stored, "outcome": _outcome(stored["outcome"], make_result)})
                if known == digest(line[line.index(b"{") :].rstrip()[:-1]):
                    records[record.stem] = record
    return records


@contextmanager
def appending(out: Path) -> Iterator[IO[bytes]]:
    try:
        out.mkdir(parents=True, exist_ok=True)
        with (out / NAME).open("ab", buffering=0) as stream:
            stream.write(b"\n")
            yield stream
    except OSError as error:
        raise unwritable(out / NAME, error) from None


def write_journal(out: Path, records: list[Record[Result]]) -> None:
    write_whole(out / NAME, b"".join(record.line for record in records))
