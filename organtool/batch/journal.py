"""Remember what has been done, so that the next run does only the rest."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import xxhash

from organtool.batch.outcome import Outcome
from organtool.output import unwritable, write_whole

NAME = ".organtool-journal.jsonl"


@dataclass
class Record:
    stem: str
    inputs: str  # a digest of the joint's files and of what the definition says about it
    options: str  # a digest of all else that the outcome depends on
    outcome: Outcome
    outputs: dict[str, str]  # a digest of each file written, by its name in OUT

    def line(self) -> bytes:
        """With a digest, since a line may be cut off by a kill or a full disk."""
        text = json.dumps({**vars(self), "outcome": vars(self.outcome)}).encode()
        return b'["%s", %s]\n' % (digest(text).encode(), text)

    def is_on_disk(self, out: Path) -> bool:
        try:
            return all(digest((out / name).read_bytes()) == known for name, known in self.outputs.items())
        except OSError:
            return False


def digest(data: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(data)


def read_journal(out: Path) -> dict[str, Record]:
    """A record that cannot be read only means that its joint is done again."""
    records = {}
    with suppress(OSError), (out / NAME).open("rb") as stream:
        for line in stream:
            with suppress(ValueError, TypeError, KeyError):
                known, fields = json.loads(line)
                record = Record(**{**fields, "outcome": Outcome(**fields["outcome"])})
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


def write_journal(out: Path, records: list[Record]) -> None:
    write_whole(out / NAME, b"".join(record.line() for record in records))
