"""Faults of one file, whatever it is used for."""

from collections.abc import Iterator

from organtool.checks.codes import WARNING, Finding
from organtool.loader.audio.recording import Recording
from organtool.measures import faults


def file_findings(recording: Recording) -> Iterator[Finding]:
    """Decodes the whole file, and so also finds damage that aligning never reaches."""
    if runs := faults.clipped_runs(recording.read()):
        yield Finding(recording.name, "clipping", WARNING, f"it is flat at full scale in {runs:,} place(s)", runs)
