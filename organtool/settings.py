"""What a user can choose about alignment, and the lengths that follow from a pipe's period."""

import math
from dataclasses import dataclass

from organtool.errors import UsageError

USUAL_LEAD_IN_S = 0.04
LONGEST_FADE_S = 3.0


@dataclass(frozen=True)
class Settings:
    """None leaves a length to the pipe: two periods, and at least 12 ms."""

    window_s: float | None = None
    fade_s: float | None = None
    lead_in_s: float = 0.0

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("window", self.window_s, 0.001, 1.0),
            ("fade", self.fade_s, 0.001, LONGEST_FADE_S),
            ("lead-in", self.lead_in_s, 0.0, 0.5),
        ):
            if value is not None and not least <= value <= most:
                raise UsageError(f"a {name} of {value:g} s is out of range", f"Give {least:g} to {most:g} s")

    def window_frames(self, period_frames: float | None, rate: int) -> int:
        """The window is the fade, unless it is set itself: that is where the two signals meet."""
        chosen_s = self.window_s or self.fade_s
        return max(8, round(chosen_s * rate)) if chosen_s else usual_fade_frames(period_frames, rate)

    def fade_frames(self, period_frames: float | None, rate: int, defined_ms: float | None = None) -> int:
        chosen_s = self.fade_s or (defined_ms or 0) / 1000
        return max(1, round(chosen_s * rate)) if chosen_s else usual_fade_frames(period_frames, rate)


def usual_fade_frames(period_frames: float | None, rate: int) -> int:
    return int(max(2 * (period_frames or 0), 0.012 * rate))


def hop_frames(rate: int) -> int:
    """The length of a cell, about 1.4 ms: 64 frames at 44.1 and 48 kHz."""
    return 1 << round(math.log2(rate / 700))


def search_frames(period_frames: float | None, rate: int) -> int:
    """How much of a release may be skipped. Just under 1.25 periods, as a pipe's pitch drifts by some cents."""
    return int(max(1.24 * (period_frames or 0), 0.025 * rate))
