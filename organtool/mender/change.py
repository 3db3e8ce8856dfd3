"""What `fix` works on, and what it decides."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from organtool.choices import Engine
from organtool.joint_audio import JointAudio
from organtool.loader.model import Release
from organtool.measures.hearing import Heard


@dataclass(frozen=True)
class Limits:
    engine: Engine
    most_s: float
    may_move_later: bool = False
    replaces_fades: bool = False


@dataclass(frozen=True)
class Movable:
    """One release with the attacks that it follows, and the frames to which its marker may go."""

    joints: list[JointAudio]
    earliest_frame: int
    latest_frame: int

    @property
    def lead(self) -> JointAudio:
        return self.joints[0]


@dataclass(frozen=True)
class Change:
    """The figures are those of the engine that it was made for. A fade of None stays as it is."""

    release: Release
    frames: int  # of the file; with the new marker, this recognises it later
    rate: int
    from_frame: int
    to_frame: int
    before_db: float
    after_db: float
    before: Heard
    after: Heard
    from_fade_ms: int | None = None
    to_fade_ms: int | None = None
    in_definition: bool = False

    @classmethod
    def of(cls, audio: JointAudio, to_frame: int, fits_db: Iterable[float], heard: Iterable[Heard]) -> Self:
        """Each pair is of before and after."""
        (before_db, after_db), (before, after) = fits_db, heard
        file = audio.release, audio.release_recording.frames, audio.tail.rate
        return cls(*file, audio.tail.marker_frame, to_frame, before_db, after_db, before, after)

    @property
    def moved_ms(self) -> float:
        """Earlier is positive."""
        return round(1000 * (self.from_frame - self.to_frame) / self.rate, 1)

    def row(self) -> dict[str, Any]:
        names = "in_definition", "frames", "from_frame", "to_frame", "moved_ms", "from_fade_ms", "to_fade_ms"
        return {
            "path": self.release.file.name,
            **{name: getattr(self, name) for name in names},
            "before_db": round(self.before_db, 1),
            "after_db": round(self.after_db, 1),
            "before": self.before.row(),
            "after": self.after.row(),
        }
