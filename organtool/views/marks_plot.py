"""The figure of `organtool mark`: a recording with its loops and marker, and a close look at both."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from organtool.arrays import Audio
from organtool.correlator.shape import BLOCK_S, block_levels_db
from organtool.loader.audio.recording import Recording
from organtool.resample import excerpt
from organtool.sounds import Loop
from organtool.views.drawing import BLUE, GREEN, ORANGE, SKY, envelope, figure, label

_ROUND_MARKER_S = 0.4


def write_marks_plot(recording: Recording, doubts: list[str], path: Path) -> None:
    audio, rate, marker = recording.read(), recording.rate, recording.marker_frame
    wave = audio[np.square(audio).sum(1).argmax()]
    with figure(path, 11, 6) as drawn:
        grid = drawn.add_gridspec(2, 2, left=0.07, right=0.98, top=0.84, bottom=0.08, hspace=0.45, wspace=0.2)
        pitch = f"{recording.pitch_hz:.2f} Hz. " if recording.pitch_hz else ""
        drawn.text(0.07, 0.955, label(recording.name), size=13, weight="bold")
        drawn.text(
            0.07,
            0.915,
            pitch + (f"To be checked: {'; '.join(doubts)}." if doubts else ""),
            size=9,
            wrap=True,
            va="center",
        )
        axes, peak = drawn.add_subplot(grid[0, :]), float(abs(wave).max())
        envelope(axes, wave, rate, 0, SKY)
        for number, loop in enumerate(recording.loops):
            height = -peak * (1.15 + 0.4 * number / len(recording.loops))
            axes.plot(np.array(loop) / rate, [height] * 2, "|-", color=GREEN, label="" if number else "loops")
        if marker is not None:
            axes.axvline(marker / rate, color="black", label="release marker")
            _draw_level(drawn.add_subplot(grid[1, 1]), audio, rate, marker)
        if recording.loops:
            _draw_seam(drawn.add_subplot(grid[1, 0]), wave, rate, recording.loops[0], recording.pitch_hz or 200)
        axes.set(title="The recording", xlabel="time (s)", ylabel="amplitude", ylim=(-1.6 * peak, 1.5 * peak))
        axes.margins(x=0)
        if recording.loops or marker is not None:
            axes.legend(loc="upper right", ncols=2)


def _draw_seam(axes: Axes, wave: Audio, rate: int, loop: Loop, pitch_hz: float) -> None:
    frames = max(int(2 * rate / pitch_hz), 40)
    for at, colour, style, name in (
        (loop[1] + 1, ORANGE, "-", "round its end"),
        (loop[0], BLUE, "--", "round its start"),
    ):
        axes.plot(
            1000 * np.arange(-frames, frames) / rate,
            excerpt(wave[None], at - frames, at + frames)[0],
            style,
            color=colour,
            label=name,
        )
    axes.set(
        title="The first loop's seam: the lines should coincide", xlabel="time from the seam (ms)", ylabel="amplitude"
    )
    axes.margins(x=0, y=0.25)
    axes.legend(loc="upper right", ncols=2)


def _draw_level(axes: Axes, audio: Audio, rate: int, marker: int) -> None:
    first = max(marker - int(_ROUND_MARKER_S * rate), 0)
    near = excerpt(audio, first, marker + int(_ROUND_MARKER_S * rate))
    for sound, colour, name in ((near, BLUE, "all"), (np.diff(near, 2), ORANGE, "treble")):
        levels = block_levels_db(sound, rate)
        axes.plot(
            1000 * ((np.arange(len(levels)) + 0.5) * BLOCK_S + (first - marker) / rate),
            levels - levels[: len(levels) // 3].mean(),
            color=colour,
            label=name,
        )
    axes.axvline(0, color="black")
    axes.set(title="The level round the marker", xlabel="time from the marker (ms)", ylabel="level (dB)")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], -30))
    axes.legend(loc="lower left")
