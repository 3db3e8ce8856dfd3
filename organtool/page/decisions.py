"""What the user has decided for each group of pipes, kept on disk with its undo steps."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import platformdirs
import xxhash

from organtool.editor.marks import Marks
from organtool.errors import InputError
from organtool.jobs.mark.worker import Marked, Task
from organtool.loader.model import Pipe, Release
from organtool.measures.hearing import Heard
from organtool.mender.change import Change
from organtool.mender.marking import Marking
from organtool.output import write_whole

ACCEPTED, REJECTED, OWN = "accepted", "rejected", "own"
_FORMAT_VERSION = 1
_UNDO_STEPS = 100


def release_key(release: Release) -> str:
    return f"{release.file.name}|{release.marker_frame}|{release.marker_number}"


@dataclass(frozen=True)
class Decision:
    """Plain data. Marks are by file name and changes by `release_key`; the changes apply to the marked files."""

    state: str
    marks: dict[str, dict[str, Any]] = field(default_factory=dict)
    changes: dict[str, dict[str, Any]] = field(default_factory=dict)

    @staticmethod
    def marks_of(files: list[Marked]) -> dict[str, dict[str, Any]]:
        return {one.task.file.name: one.row() | {"needs_wav": one.needs_wav} for one in files if one.marks}

    @staticmethod
    def changes_of(changes: list[Change]) -> dict[str, dict[str, Any]]:
        return {release_key(change.release): change.row() | {"rate": change.rate} for change in changes}

    @property
    def stamp(self) -> str:
        """Empty where it changes nothing."""
        edits = [self.marks, self.changes]
        return xxhash.xxh3_64_hexdigest(json.dumps(edits).encode()) if any(edits) else ""

    def marked(self, pipes: list[Pipe]) -> list[Marked]:
        found = []
        for file in dict.fromkeys(file for pipe in pipes for file in pipe.files):
            if row := self.marks.get(file.name):
                loops = row["loops"] and tuple(map(tuple, row["loops"]))
                marks = Marks(loops, row["marker_frame"], row["pitch_note"], row["marker_removed"])
                found.append(Marked(Task(file), Marking(marks), needs_wav=row["needs_wav"]))
        return found

    def changed(self, pipes: list[Pipe]) -> list[Change]:
        releases = {release_key(release): release for pipe in pipes for release in pipe.releases}
        return [_change(releases[key], row) for key, row in self.changes.items() if key in releases]


def _change(release: Release, row: dict[str, Any]) -> Change:
    heard: dict[str, Any] = {when: Heard(**row[when]) for when in ("before", "after")}
    return Change(release, **{name: value for name, value in row.items() if name not in ("path", "moved_ms")} | heard)


Step = dict[str, Decision | None]  # by the key of a group; None is undecided


def state_folder() -> Path:
    return Path(os.environ.get("ORGANTOOL_STATE") or platformdirs.user_state_dir("organtool", appauthor=False))


class Decisions:
    """Those for files that have since changed are kept, but no group asks for them."""

    def __init__(self, identity: str) -> None:
        self.path = state_folder() / f"choices-{xxhash.xxh3_64_hexdigest(ascii(identity).encode())}.json"
        self.identity = identity
        self.made, self.undo_steps = self._read()

    def _read(self) -> tuple[Step, list[Step]]:
        def step(rows: dict[str, Any]) -> Step:
            return {key: row and Decision(**row) for key, row in rows.items()}

        try:
            document = json.loads(self.path.read_bytes())
            if document["format_version"] != _FORMAT_VERSION:
                raise InputError("holds choices of a newer organtool", "Upgrade organtool", str(self.path))
            return step(document["made"]), list(map(step, document["undo"]))
        except (FileNotFoundError, NotADirectoryError):
            return {}, []
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            cause = "holds your choices for this set, but cannot be read"
            raise InputError(cause, "Move it away to start afresh", str(self.path)) from None

    def make(self, step: Step) -> Step:
        return self._apply(step, [*self.undo_steps, {key: self.made.get(key) for key in step}][-_UNDO_STEPS:])

    def undo(self) -> Step:
        return self._apply(self.undo_steps[-1], self.undo_steps[:-1]) if self.undo_steps else {}

    def _apply(self, step: Step, undo_steps: list[Step]) -> Step:
        """On top of what is on disk, as another page may have the same set open. Returns all that has changed."""

        def rows(step: Step) -> dict[str, Any]:
            return {key: one and asdict(one) for key, one in step.items()}

        made: Step = {key: one for key, one in (self._read()[0] | step).items() if one}
        head = {"format_version": _FORMAT_VERSION, "source": self.identity}
        write_whole(self.path, json.dumps(head | {"made": rows(made), "undo": list(map(rows, undo_steps))}).encode())
        changed = {key: made.get(key) for key in made | self.made if made.get(key) != self.made.get(key)}
        self.made, self.undo_steps = made, undo_steps
        return changed
