"""Draw a joint."""

from pathlib import Path

from organtool.jobs.preview import Moment, chosen_position
from organtool.joint_audio import JointAudio
from organtool.table import Table
from organtool.views.joint_plot import write_plot


def plot_joint(audio: JointAudio, table: Table, path: Path, moment: Moment = None) -> None:
    write_plot(audio, table, path, chosen_position(audio, table, moment))
