"""One audio file, whatever its format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from organtool import limits
from organtool.arrays import Audio
from organtool.errors import InputError, Notice, damaged
from organtool.sounds import Loop

Decoder = Callable[[int, int], Audio]


@dataclass
class Markers:
    """As the file gives them, before any check."""

    loops: list[Loop] = field(default_factory=list)
    cues: list[int] = field(default_factory=list)
    pitch_note: float | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Recording:
    name: str
    format: str
    rate: int
    channels: int
    frames: int
    loops: tuple[Loop, ...]
    marker_frame: int | None
    pitch_note: float | None
    notices: tuple[Notice, ...]
    decode: Decoder
    cues: tuple[int, ...] = ()  # in order, without those on loop points

    @property
    def pitch_hz(self) -> float | None:
        return None if self.pitch_note is None else note_hz(self.pitch_note)

    @property
    def has_release(self) -> bool:
        """Whether the tail of this attack counts as a release."""
        return bool(self.loops) and self.marker_frame is not None

    def read(self, start: int = 0, stop: int | None = None) -> Audio:
        """Decode only these frames, or those of them that exist."""
        start, stop = max(start, 0), self.frames if stop is None else min(stop, self.frames)
        if start >= stop:
            return np.zeros((self.channels, 0), np.float32)
        try:
            return self.decode(start, stop)
        except InputError as error:
            raise error._in_file(self.name) from None


def note_hz(note: float) -> float:
    return 440 * 2 ** ((note - 69) / 12)


def make_recording(
    name: str, format_name: str, rate: int, channels: int, frames: int, markers: Markers, decode: Decoder
) -> Recording:
    if not channels:
        raise damaged("claims to have no channels")
    if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
        cause = f"has a rate of {rate:,} Hz, outside the limits of {limits.LOWEST_RATE:,} to {limits.HIGHEST_RATE:,} Hz"
        raise InputError(cause, "Export it at a usual rate, such as 48,000 Hz")
    if frames <= 0:
        raise damaged("holds no audio")
    limits.require_within(channels, limits.CHANNELS, "channels")
    limits.require_within(frames * channels, limits.SAMPLE_VALUES, "sample values")
    limits.require_within(len(markers.loops) + len(markers.cues), limits.MARKERS, "loops and cues")
    warnings = list(markers.warnings)
    loops = usable_loops(markers.loops, frames, warnings)
    marker = _release_marker(markers, frames, warnings)
    on_loops = {end for loop in markers.loops for end in loop}
    cues = tuple(sorted({cue for cue in markers.cues if cue < frames and (cue == marker or cue not in on_loops)}))
    notices = tuple(Notice("oddity", name, text) for text in warnings)
    return Recording(
        name, format_name, rate, channels, frames, loops, marker, markers.pitch_note, notices, decode, cues
    )


def usable_loops(loops: Iterable[Loop], frames: int, warnings: list[str]) -> tuple[Loop, ...]:
    kept = []
    for start, end in loops:
        if end == frames and start < end - 1:
            warnings.append(f"loop {start}-{end} ends one frame past the audio: shortened here, dropped by GrandOrgue")
            kept.append((start, end - 1))
        elif 0 <= start < end < frames:
            kept.append((start, end))
        else:
            warnings.append(f"loop {start}-{end} is backwards or outside the {frames} frames of audio: ignored")
    return tuple(dict.fromkeys(kept))


def _release_marker(markers: Markers, frames: int, warnings: list[str]) -> int | None:
    """The last cue, leaving out those that editors put on a loop."""
    starts, ends = {start for start, _ in markers.loops}, {end for _, end in markers.loops}
    inside = [cue for cue in markers.cues if cue < frames]
    if len(inside) < len(markers.cues):
        warnings.append(f"the cue at frame {max(markers.cues)} lies past the audio: ignored")
    marker = max((cue for cue in inside if cue not in starts and cue not in ends), default=None)
    if marker is None:
        # A lone cue on the last loop end is a release that follows the loop at once.
        marker = max((cue for cue in inside if cue == max(ends) and cue < frames - 1), default=None)
    if marker is not None and marker != max(inside):
        warnings.append(f"GrandOrgue would start the release at the loop cue {max(inside)}, not at {marker}")
    return marker


def to_audio(values: np.ndarray, width_bytes: int) -> Audio:
    """Stored values, shaped (channels, frames), with full scale at 1."""
    audio = values.astype(np.float32, order="C")
    if values.dtype.kind == "u":
        audio -= 128
    if values.dtype.kind != "f":
        audio *= 2.0 ** (1 - 8 * width_bytes)
    return audio


def require_finite(audio: np.ndarray) -> None:
    # Far past any real level, and low enough for squares to be summed in single precision.
    if audio.size and not (audio.min() > -1e10 and audio.max() < 1e10):
        raise damaged("holds samples that are not numbers, or are absurdly large")
