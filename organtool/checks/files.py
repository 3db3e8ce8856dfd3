"""Faults of one file, whatever it is used for."""

from collections.abc import Iterator

import numpy as np

from organtool.checks.codes import WARNING, Finding
from organtool.correlator.pitch import measure_pitch
from organtool.correlator.shape import find_shape
from organtool.loader.audio.recording import Recording
from organtool.measures import faults
from organtool.sounds import SILENT_RMS

_DEAD_SHARE = 1e-2  # of the loudest channel's level


def file_findings(recording: Recording) -> Iterator[Finding]:
    """Decodes the whole file, and so also finds damage that aligning never reaches."""
    audio = recording.read()
    if runs := faults.clipped_runs(audio):
        yield Finding(recording.name, "clipping", WARNING, f"it is flat at full scale in {runs:,} place(s)", runs)
    levels = audio[:, ::7].std(1)
    if levels.max() > 10 * SILENT_RMS and len(dead := np.flatnonzero(levels < _DEAD_SHARE * levels.max())):
        side = ("the left channel", "the right channel")[dead[0]] if len(levels) == 2 else f"channel {dead[0] + 1}"
        yield Finding(recording.name, "silent-channel", WARNING, f"{side} is silent")


def unmarked_finding(recording: Recording) -> Finding | None:
    """For a file without loops."""
    audio = recording.read()
    shape = find_shape(audio, recording.rate)
    if not shape or shape.is_brief(recording.rate):
        return None
    pitch = measure_pitch(audio[:, slice(*shape.middle)], recording.rate)
    lacks = "loop" if shape.is_cut or recording.marker_frame is not None else "loop and no release marker"
    if not pitch:
        return None
    return Finding(recording.name, "unmarked", WARNING, f"it holds a steady {pitch.hz:.1f} Hz, but has no {lacks}")
