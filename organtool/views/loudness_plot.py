"""The simple picture of a key-off: its level over time, in each way of playing it."""

from pathlib import Path
from typing import Any

import numpy as np

from organtool.arrays import Audio, Floats
from organtool.correlator.ncc import energy, overlap_weights
from organtool.measures.hearing import window_frames
from organtool.sounds import Note
from organtool.views.drawing import BLUE, GREEN, GREY, VERMILION, figure

_SHOWN_S = (0.04, 0.25)
_STYLES: dict[str, dict[str, Any]] = {
    "recorded": {"color": GREY, "linewidth": 6, "alpha": 0.35},
    "grandorgue": {"color": VERMILION, "linewidth": 1.8},
    "fixed": {"color": GREEN, "linewidth": 1.8, "linestyle": "--"},
    "table": {"color": BLUE, "linewidth": 1.8},
}


def write_loudness_plot(sounds: dict[str, tuple[str, Audio]], note: Note, key_off_frame: int, path: Path) -> None:
    """`sounds` gives each way's label and its audio, in which the key comes up at `key_off_frame`."""
    weights = overlap_weights(window_frames(note))

    def level(audio: Audio) -> Floats:
        return np.sqrt(energy(np.pad(audio, ((0, 0), (len(weights) // 2,) * 2)), weights))

    levels = {way: level(audio) for way, (_, audio) in sounds.items()}
    before = max(key_off_frame - int(_SHOWN_S[0] * note.rate), 0)
    shown = np.arange(before, min(key_off_frame + int(_SHOWN_S[1] * note.rate), *map(len, levels.values())), 8)
    whole = levels["table"][before : key_off_frame + 1].mean()
    with figure(path, 8, 2.8) as drawn:
        axes = drawn.add_axes((0.075, 0.17, 0.905, 0.79))
        axes.axvline(0, color="black", linewidth=0.6)
        for way, values in levels.items():
            axes.plot(
                1000 * (shown - key_off_frame) / note.rate,
                100 * values[shown] / whole,
                label=sounds[way][0],
                **_STYLES[way],
            )
        axes.set(xlabel="time after the key comes up (ms)", ylabel="level (% of the note)", ylim=(0, None))
        axes.margins(x=0)
        axes.legend(loc="upper right")
