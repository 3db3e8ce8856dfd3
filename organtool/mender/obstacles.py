"""The reasons for which `fix` leaves a release alone, or refuses a change by hand.

`rules.py` finds them, and `jobs/fix/wording.py` puts them into words. mypy demands words for each one in `Obstacle`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MovedBefore:
    """An earlier fix has changed this release."""


@dataclass(frozen=True)
class NotLoadable:
    """GrandOrgue refuses the release's file."""

    cause: str
    """The loader's account of what is wrong with it."""


@dataclass(frozen=True)
class TailNotPlayed:
    """The release is the tail of an attack, in whose file GrandOrgue finds no loop or no cue."""


@dataclass(frozen=True)
class OtherCuePlayed:
    """GrandOrgue starts the release at another cue of the file than the one that would be moved."""


@dataclass(frozen=True)
class StartSetByDefinition:
    """A definition that `fix` cannot edit may override the file's cue, so moving the cue could do nothing."""


@dataclass(frozen=True)
class AbsolutePath:
    """The definition names the file by an absolute path, so its copy would go on playing the original."""


@dataclass(frozen=True)
class CueNotWritable:
    """The editor cannot move the cue in this file."""

    cause: str
    """The editor's account of why not."""


@dataclass(frozen=True)
class MarkerOutOfRange:
    """A marker that was chosen by hand lies outside these times of its file."""

    earliest_ms: int
    latest_ms: int


@dataclass(frozen=True)
class NowhereForFade:
    """A fade was chosen by hand, but the set is not played from a GrandOrgue definition."""


@dataclass(frozen=True)
class FadeOutOfRange:
    """A fade that was chosen by hand is shorter or longer than `fix` will write."""

    fade_ms: int
    shortest_ms: int
    longest_ms: int


Obstacle = (
    MovedBefore
    | NotLoadable
    | TailNotPlayed
    | OtherCuePlayed
    | StartSetByDefinition
    | AbsolutePath
    | CueNotWritable
    | MarkerOutOfRange
    | NowhereForFade
    | FadeOutOfRange
)
