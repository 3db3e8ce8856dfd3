"""`organtool plot`: draw a joint."""

from pathlib import Path

from organtool.jobs.moment import Moment
from organtool.jobs.preview import chosen_position
from organtool.joint_audio import JointAudio
from organtool.table import Table
from organtool.views.joint_plot import write_plot


def plot_joint(audio: JointAudio, table: Table, path: Path, moment: Moment | None = None) -> None:
    """Draw a joint with its key-off at `moment`, by default the one that is worst without the table."""
    write_plot(audio, table, path, chosen_position(audio, table, moment))
