"""The file that keeps the user's decisions for one set, with their undo steps.

Every later release must open these files, so each field's name on disk is spelled out here and follows no class.
fixtures/choices-1 has a file of format 1. Early ones hold further figures of `mark` and `fix`, which nothing reads.
"""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs
import xxhash

from organtool.errors import InputError
from organtool.measures.hearing import Heard
from organtool.output import write_whole
from organtool.page.decisions import Decision, FileMarks, ReleaseChange, State, Step

Record = dict[str, Any]  # an object of the file's JSON

_FORMAT_VERSION = 1
# The whole file is written at each decision, so more steps would make each of them slower.
_MOST_UNDO_STEPS = 100


def state_folder() -> Path:
    """The folder in which the choices for all sets are kept."""
    return Path(os.environ.get("ORGANTOOL_STATE") or platformdirs.user_state_dir("organtool", appauthor=False))


class _Contents(NamedTuple):
    decisions: dict[str, Decision]
    undo_steps: list[Step]


class SavedChoices:
    """The user's decisions for one set, with their undo steps, saved on disk at each change.

    Decisions are kept by `Group.key`. That changes with the group's files, so a decision for a file that has since
    been edited stays here, but no group asks for it.
    """

    def __init__(self, identity: str) -> None:
        """`identity` tells this set from all others, and gives the file its name."""
        self._identity = identity
        self.path = state_folder() / f"choices-{xxhash.xxh3_64_hexdigest(ascii(identity).encode())}.json"
        contents = self._read()
        self.decisions = contents.decisions
        self.undo_steps = contents.undo_steps  # each puts back what one action replaced; the latest is last

    def make(self, step: Step) -> Step:
        """Save the decisions of one action. Returns all that has changed, as `undo` does."""
        undo_step = {key: self.decisions.get(key) for key in step}
        undo_steps = [*self.undo_steps, undo_step]
        return self._save(step, undo_steps[-_MOST_UNDO_STEPS:])

    def undo(self) -> Step:
        """Take back the latest action. Returns all that has changed, also by another server's hand."""
        if not self.undo_steps:
            return {}
        return self._save(self.undo_steps[-1], self.undo_steps[:-1])

    def _save(self, step: Step, undo_steps: list[Step]) -> Step:
        # The step goes on top of what is on disk, because another server may have the same set open.
        decisions = _without_undecided({**self._read().decisions, **step})
        document = {
            "format_version": _FORMAT_VERSION,
            "source": self._identity,
            "made": {key: _decision_record(decision) for key, decision in decisions.items()},
            "undo": [_step_record(undo_step) for undo_step in undo_steps],
        }
        write_whole(self.path, json.dumps(document).encode())

        keys = decisions | self.decisions
        changed = {key: decisions.get(key) for key in keys if decisions.get(key) != self.decisions.get(key)}
        self.decisions = decisions
        self.undo_steps = undo_steps
        return changed

    def _read(self) -> _Contents:
        try:
            document = json.loads(self.path.read_bytes())
            if document["format_version"] != _FORMAT_VERSION:
                raise InputError("holds choices of a newer organtool", "Upgrade organtool", str(self.path))
            decisions = _without_undecided(_read_step(document["made"]))
            return _Contents(decisions, [_read_step(record) for record in document["undo"]])
        except (FileNotFoundError, NotADirectoryError):
            return _Contents({}, [])
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            cause = "holds your choices for this set, but cannot be read"
            raise InputError(cause, "Move it away to start afresh", str(self.path)) from None


def _without_undecided(step: Step) -> dict[str, Decision]:
    return {key: decision for key, decision in step.items() if decision}


def _step_record(step: Step) -> Record:
    return {key: _decision_record(decision) if decision else None for key, decision in step.items()}


def _read_step(record: Record) -> Step:
    return {key: _read_decision(decision) if decision else None for key, decision in record.items()}


def _decision_record(decision: Decision) -> Record:
    return {
        "state": decision.state.value,
        "marks": {name: _marks_record(name, marks) for name, marks in decision.marks.items()},
        "changes": {key: _change_record(change) for key, change in decision.changes.items()},
    }


def _read_decision(record: Record) -> Decision:
    return Decision(
        state=State(record["state"]),
        marks={name: _read_marks(marks) for name, marks in record["marks"].items()},
        changes={key: _read_change(change) for key, change in record["changes"].items()},
    )


def _marks_record(file_name: str, marks: FileMarks) -> Record:
    return {
        "path": file_name,  # Earlier releases read the name from here.
        "loops": marks.loops,
        "marker_frame": marks.marker_frame,
        "marker_removed": marks.drops_marker,
        "pitch_note": marks.pitch_note,
        "needs_wav": marks.needs_wav,
        "doubts": marks.doubts,
    }


def _read_marks(record: Record) -> FileMarks:
    loops = record["loops"]
    return FileMarks(
        loops=None if loops is None else tuple((first, last) for first, last in loops),
        marker_frame=record["marker_frame"],
        drops_marker=record["marker_removed"],
        pitch_note=record["pitch_note"],
        needs_wav=record["needs_wav"],
        doubts=tuple(record["doubts"]),
    )


def _change_record(change: ReleaseChange) -> Record:
    return {
        "path": change.file_name,
        "frames": change.file_frames,
        "rate": change.rate,
        "from_frame": change.from_frame,
        "to_frame": change.to_frame,
        "in_definition": change.in_definition,
        "from_fade_ms": change.from_fade_ms,
        "to_fade_ms": change.to_fade_ms,
        "before_db": change.before_db,
        "after_db": change.after_db,
        "before": _heard_record(change.before),
        "after": _heard_record(change.after),
    }


def _read_change(record: Record) -> ReleaseChange:
    return ReleaseChange(
        file_name=record["path"],
        file_frames=record["frames"],
        rate=record["rate"],
        from_frame=record["from_frame"],
        to_frame=record["to_frame"],
        in_definition=record["in_definition"],
        from_fade_ms=record["from_fade_ms"],
        to_fade_ms=record["to_fade_ms"],
        before_db=record["before_db"],
        after_db=record["after_db"],
        before=_read_heard(record["before"]),
        after=_read_heard(record["after"]),
    )


def _heard_record(heard: Heard) -> Record:
    return {"dip_percent": heard.dip_percent, "click_percent": heard.click_percent, "stray_ms": heard.stray_ms}


def _read_heard(record: Record) -> Heard:
    return Heard(dip_percent=record["dip_percent"], click_percent=record["click_percent"], stray_ms=record["stray_ms"])
