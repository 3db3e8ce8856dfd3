"""The records that the steps of a build hand on."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from organtool.arrays import Floats
from organtool.cutter.denoise import Noise
from organtool.cutter.notes import CutSound
from organtool.errors import Problem, UsageError
from organtool.loader.audio.take import Take
from organtool.loader.labels import Label
from organtool.loader.names import MIDI_KEYS
from organtool.loader.sets.takes import StopFiles, TakeFile

USUAL_FIRST_KEY = 36
# Organs have been built from a third below today's pitch to a third above it. This is wider, and still catches a typo.
_LOWEST_PITCH_HZ, _HIGHEST_PITCH_HZ = 330.0, 550.0


@dataclass(frozen=True)
class BuildOptions:
    pitch_hz: float | None = None  # of the organ's A, roughly
    first_key: int = USUAL_FIRST_KEY  # of a mixture
    noise: Path | None = None
    denoise: bool = True
    channels: tuple[int, ...] = ()  # of a take that has more than two, counted from 1

    def __post_init__(self) -> None:
        if self.pitch_hz is not None and not _LOWEST_PITCH_HZ <= self.pitch_hz <= _HIGHEST_PITCH_HZ:
            raise UsageError(f"a pitch of {self.pitch_hz:g} Hz is out of range", "Give that of the A, as in 415 or 466")
        if not 0 <= self.first_key < MIDI_KEYS:
            raise UsageError(f"key {self.first_key} is out of range", "Give a MIDI key, as in 36 for the bottom C")
        if len(self.channels) > 2 or min(self.channels, default=1) < 1:
            raise UsageError("those channels cannot be used", "Give one or two, counted from 1, as in 3,4")
        if self.noise and not self.denoise:
            raise UsageError("a noise is of no use if none is removed", "Leave out --noise or --no-denoise")


@dataclass(frozen=True)
class Doubt:
    """Something that the maker should look at: in a file at a time, in a whole file, or in a whole stop."""

    path: str
    text: str
    time_s: float | None = None

    @classmethod
    def at(cls, take: Take, frame: int, text: str) -> "Doubt":
        path, time_s = take.place(frame)
        return cls(path, text, round(time_s, 2))

    def __str__(self) -> str:
        if self.time_s is None:
            return f"{self.path}: {self.text}." if self.path else f"{self.text[:1].upper()}{self.text[1:]}."
        minutes, seconds = divmod(round(self.time_s, 1), 60)
        return f"{self.path} at {minutes:.0f}:{seconds:04.1f}: {self.text}."

    def row(self) -> dict[str, Any]:
        return {"path": self.path or None, "time_s": self.time_s, "text": self.text}


@dataclass
class Remarks:
    """What a build has to tell besides its organ."""

    doubts: list[Doubt] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def extend(self, other: "Remarks") -> None:
        self.doubts += other.doubts
        self.problems += other.problems


@dataclass(frozen=True)
class CutFile:
    """A separate release that the maker has cut, ready to be read."""

    take: Take
    max_hold_ms: int | None


@dataclass(frozen=True)
class StopTake:
    """A take of a stop, with what the names and the neighbours of its files say."""

    take: Take
    files: tuple[TakeFile, ...]  # in step with the take's parts
    labels: tuple[tuple[Label, ...] | None, ...]  # also in step; None for a file that is to be searched
    is_marked: bool = False  # It is one file that has loops already, and so is one finished note.
    releases: tuple[CutFile, ...] = ()


@dataclass(frozen=True)
class TakeSounds:
    """All that the search has found in one take."""

    sounds: list[CutSound]
    labels: list[Label | None]  # in step with `sounds`: the label that each came from
    noise: Noise | None
    levels_db: Floats
    hop_frames: int


@dataclass(eq=False)
class FoundSound:
    """One sound of a take, and what the build has made of it so far."""

    source: StopTake
    sound: CutSound
    noise: Noise | None  # that is to be removed from it
    label: Label | None
    is_only_sound: bool  # of its take, but for noises. So it is a note that was cut already.
    key: int | None = None  # None for a sound that is no note
    is_short: bool = False
    is_used: bool = False

    @property
    def take(self) -> Take:
        return self.source.take

    @property
    def held_s(self) -> float:
        return self.sound.held_frames / self.take.rate

    def doubt(self, text: str) -> Doubt:
        return Doubt.at(self.take, self.sound.start_frame, text)


@dataclass
class SearchedStop:
    """A stop, with or without its tremulant, after the search."""

    files: StopFiles
    takes: list[tuple[StopTake, TakeSounds]] = field(default_factory=list)
    sounds: list[FoundSound] = field(default_factory=list)  # of all takes, in the order in which they were played
