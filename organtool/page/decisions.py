"""What the user can decide for a group of pipes.

These types belong to the page. They are made from the results of `mark` and `fix`, and turned back into those when
the copy is written, so the commands' JSON can change without touching a saved choice. They name files and hold none,
as they outlast the server. `choice_files.py` has their form on disk.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Self

import xxhash

from organtool.editor.marks import Blend, Marks
from organtool.jobs.mark.worker import MarkedFile, MarkTask
from organtool.loader.files import File
from organtool.loader.model import Pipe, Release
from organtool.measures.hearing import Heard
from organtool.mender.change import Change
from organtool.mender.marking import Marking
from organtool.sounds import Loop

# Figures are kept to as many decimals as the commands print. For the pitch that is a tenth of a cent.
_PITCH_DECIMALS = 3
_MISMATCH_DECIMALS = 1
_HEARD_DECIMALS = 2


class State(StrEnum):
    """How a decision came about. The values are saved on disk, and sent to the page."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    BY_HAND = "own"


class Part(StrEnum):
    """The parts of a decision, which the user can settle one by one. The values are saved, and sent to the page."""

    LOOPS = "loops"  # with their blends, and the pitch tag that is stored beside them
    RELEASE = "release"  # its marker and its fade


@dataclass(frozen=True)
class FileMarks:
    """The loops, the release marker and the pitch that one file gets. None leaves what the file has."""

    loops: tuple[Loop, ...] | None = None
    blends: tuple[Blend, ...] = ()
    marker_frame: int | None = None
    drops_marker: bool = False
    pitch_note: float | None = None
    needs_wav: bool = False  # the file's format cannot hold the marks or the blends
    doubts: tuple[str, ...] = ()  # why the user should listen to it

    def edits_part(self, part: Part) -> bool:
        if part is Part.LOOPS:
            return self.loops is not None or self.pitch_note is not None
        return self.marker_frame is not None or self.drops_marker

    @classmethod
    def joined(cls, *, of_loops: "FileMarks", of_release: "FileMarks") -> "FileMarks | None":
        """The loops of some marks with the release marker of others, or None if that leaves nothing to write."""
        sides = [side for side, part in ((of_loops, Part.LOOPS), (of_release, Part.RELEASE)) if side.edits_part(part)]
        if not sides:
            return None
        return replace(
            of_loops,
            marker_frame=of_release.marker_frame,
            drops_marker=of_release.drops_marker,
            needs_wav=any(side.needs_wav for side in sides),
            doubts=sides[0].doubts,
        )

    @classmethod
    def of(cls, marked: MarkedFile) -> Self:
        marks = marked.marks
        return cls(
            loops=marks.loops,
            marker_frame=marks.marker_frame,
            drops_marker=marks.drops_marker,
            pitch_note=None if marks.pitch_note is None else round(marks.pitch_note, _PITCH_DECIMALS),
            needs_wav=marked.needs_wav,
            doubts=tuple(marked.doubts),
        )

    def applied_to(self, file: File) -> MarkedFile:
        """These marks in the form that `mark` writes into a copy."""
        marks = Marks(
            loops=self.loops,
            marker_frame=self.marker_frame,
            pitch_note=self.pitch_note,
            drops_marker=self.drops_marker,
        )
        return MarkedFile(MarkTask(file), Marking(marks), needs_wav=self.needs_wav, blends=self.blends)


@dataclass(frozen=True)
class ReleaseChange:
    """A moved marker or a new fade for one release, with what was measured before and after it."""

    file_name: str
    file_frames: int
    rate: int
    from_frame: int
    to_frame: int
    in_definition: bool  # the marker moves there, and not in the file
    from_fade_ms: int | None
    to_fade_ms: int | None  # None leaves the fade
    before_db: float  # the mismatch
    after_db: float
    before: Heard
    after: Heard

    @classmethod
    def of(cls, change: Change) -> Self:
        return cls(
            file_name=change.release.file.name,
            file_frames=change.frames,
            rate=change.rate,
            from_frame=change.from_frame,
            to_frame=change.to_frame,
            in_definition=change.in_definition,
            from_fade_ms=change.from_fade_ms,
            to_fade_ms=change.to_fade_ms,
            before_db=round(change.before_db, _MISMATCH_DECIMALS),
            after_db=round(change.after_db, _MISMATCH_DECIMALS),
            before=_rounded(change.before),
            after=_rounded(change.after),
        )

    def applied_to(self, release: Release) -> Change:
        """This change in the form that `fix` writes into a copy."""
        return Change(
            release=release,
            frames=self.file_frames,
            rate=self.rate,
            from_frame=self.from_frame,
            to_frame=self.to_frame,
            in_definition=self.in_definition,
            from_fade_ms=self.from_fade_ms,
            to_fade_ms=self.to_fade_ms,
            before_db=self.before_db,
            after_db=self.after_db,
            before=self.before,
            after=self.after,
        )


@dataclass(frozen=True)
class Decision:
    """What is to happen to the files of one group. Its changes apply on top of its marks. A rejection has neither."""

    state: State
    marks: dict[str, FileMarks] = field(default_factory=dict)  # by file name
    changes: dict[str, ReleaseChange] = field(default_factory=dict)  # by `release_key`
    settled: frozenset[Part] = frozenset(Part)  # In a proposal, the other parts hold what is proposed.

    @classmethod
    def undecided(cls) -> Self:
        return cls(State.REJECTED, settled=frozenset())

    @classmethod
    def combined(cls, decisions: list["Decision"]) -> Self:
        """One decision with the edits of many groups. They share no file, so none overrides another."""
        marks = {name: marks for decision in decisions for name, marks in decision.marks.items()}
        changes = {key: change for decision in decisions for key, change in decision.changes.items()}
        return cls(State.ACCEPTED, marks, changes)

    @property
    def has_edits(self) -> bool:
        return bool(self.marks or self.changes)

    @property
    def is_whole(self) -> bool:
        return not self.open_parts

    @property
    def open_parts(self) -> list[Part]:
        return [part for part in Part if part not in self.settled]

    @property
    def has_open_doubts(self) -> bool:
        """Whether the user should listen to what is proposed, before it is accepted."""
        return any(marks.doubts and marks.edits_part(part) for marks in self.marks.values() for part in self.open_parts)

    @property
    def file_names(self) -> list[str]:
        """The files that it edits, or whose releases it changes."""
        return [*self.marks, *(change.file_name for change in self.changes.values())]

    def edits_part(self, part: Part) -> bool:
        has_marks = any(marks.edits_part(part) for marks in self.marks.values())
        return has_marks or (part is Part.RELEASE and bool(self.changes))

    def with_part_of(self, other: "Decision", part: Part) -> "Decision":
        """This decision, with the edits that `other` has for one part."""
        of_loops, of_release = (other, self) if part is Part.LOOPS else (self, other)
        marks = {}
        for name in self.marks | other.marks:
            loops_side = of_loops.marks.get(name, FileMarks())
            if joined := FileMarks.joined(of_loops=loops_side, of_release=of_release.marks.get(name, FileMarks())):
                marks[name] = joined
        return replace(self, marks=marks, changes=of_release.changes)

    def settling(self, parts: set[Part], state: State) -> "Decision":
        """This decision with these parts settled too. `state` says how they were, and the whole takes the strongest."""
        if not self.has_edits:
            state = State.REJECTED
        elif State.BY_HAND in (state, self.state):
            state = State.BY_HAND
        else:
            state = State.ACCEPTED
        return replace(self, state=state, settled=self.settled | parts)

    def reopening(self, part: Part) -> "Decision | None":
        """This decision with a part open again, which must have no edits. None if nothing settled is left."""
        settled = self.settled - {part}
        return replace(self, settled=settled) if settled else None

    @cached_property
    def stamp(self) -> str:
        """A digest of the edits, by which the page knows when to load a pipe again. It is empty without edits."""
        if not self.has_edits:
            return ""
        fields = asdict(self)
        return xxhash.xxh3_64_hexdigest(json.dumps([fields["marks"], fields["changes"]]).encode())

    def marked_files(self, pipes: list[Pipe]) -> list[MarkedFile]:
        """The marks for the files of these pipes."""
        files = dict.fromkeys(file for pipe in pipes for file in pipe.files)
        return [self.marks[file.name].applied_to(file) for file in files if file.name in self.marks]

    def changed_releases(self, pipes: list[Pipe]) -> list[Change]:
        """The changes to the releases of these pipes."""
        releases = {release_key(release): release for pipe in pipes for release in pipe.releases}
        return [change.applied_to(releases[key]) for key, change in self.changes.items() if key in releases]


# What one action of the user's does, by the key of each group that it touches. None makes a group undecided.
Step = dict[str, Decision | None]


def release_key(release: Release) -> str:
    """The name of a release within a decision. Saved choices hold it, so its form must not change."""
    return f"{release.file.name}|{release.marker_frame}|{release.marker_number}"


def marks_by_file(results: list[MarkedFile]) -> dict[str, FileMarks]:
    """A decision's marks, from the results of `mark`. Files that get none are left out."""
    return {marked.task.file.name: FileMarks.of(marked) for marked in results if marked.marks}


def changes_by_release(changes: list[Change]) -> dict[str, ReleaseChange]:
    """A decision's changes, from the results of `fix`."""
    return {release_key(change.release): ReleaseChange.of(change) for change in changes}


def _rounded(heard: Heard) -> Heard:
    return Heard(*(round(figure, _HEARD_DECIMALS) for figure in heard))
