"""Align the joints of one attack and write their files. This is what a worker does."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from organtool import __version__
from organtool.batch.journal import Record, digest
from organtool.batch.outcome import Outcome, Status, attempt
from organtool.choices import Curve, PlotFormat, TableFormat
from organtool.correlator.survey import NOT_LATE_DB, QUICK_PROBES, best_start
from organtool.exporter.tables import ENCODERS, SUFFIXES
from organtool.jobs.align.index import Aligned, settings_row
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Attack, Joint, Release
from organtool.loader.reader import Reader
from organtool.measures.fit import table_fit
from organtool.output import utf8, write_whole
from organtool.settings import USUAL_LEAD_IN_S, Settings
from organtool.table import Table

_OPTIMISM_DB = 1.5  # of a few probes at their best offsets, beside a whole table


class Task(NamedTuple):
    joint: Joint
    old: Record[Aligned] | None
    is_asked: bool  # or else the old record is only checked


def _digest_of(facts: list[object], reader: Reader, *sides: Attack | Release | None) -> str:
    """Without the paths on disk, so that a set can be moved."""
    for side in filter(None, sides):
        facts += [replace(side, file=replace(side.file, path="", member=None)), reader.digest(side.file)]
    return digest(utf8(repr(facts)))


@dataclass(frozen=True)
class AlignJob:
    out: Path
    settings: Settings
    format: TableFormat = TableFormat.BINARY
    previews: Curve | None = None
    plots: PlotFormat | None = None

    def __call__(self, group: list[Task]) -> list[tuple[Record[Aligned] | None, bool]]:
        """For each joint its record, and whether that differs from the old one."""
        opener = JointOpener(self.settings)
        reader = opener.reader
        records = []
        for joint, old, is_asked in group:
            inputs = _digest_of(
                [joint.tuning_cents, joint.pitch_hz, joint.skip_reason, joint.notices],
                reader,
                joint.attack,
                joint.release,
            )
            lead_attack = joint.lead_attack if self.settings.lead_in_s else None
            options = _digest_of(
                [__version__, self.settings, self.format, self.previews, self.plots], reader, lead_attack
            )
            kept = old if old and old.inputs == inputs and old.is_on_disk(self.out) else None
            # A failure may have been the machine's, so it is always tried again.
            if is_asked and not (kept and kept.options == options and kept.outcome.status is not Status.FAILED):
                kept = Record(joint.stem, inputs, options, *self._align(opener, joint), settings_row(self.settings))
            records.append((kept, kept is not old))
        return records

    def _align(self, opener: JointOpener, joint: Joint) -> tuple[Outcome[Aligned], dict[str, str]]:
        outputs: dict[str, str] = {}

        def work(audio: JointAudio) -> Aligned:
            table, name = audio.table(self.settings), joint.stem + SUFFIXES[self.format]
            data = ENCODERS[self.format](table)
            write_whole(self.out / name, data)
            extras = self._write_extras(audio, table)
            outputs.update(
                {name: digest(data)}, **{one: digest((self.out / one).read_bytes()) for one in extras.values()}
            )
            fit = table_fit(table, audio.judged_span)
            return Aligned(
                table=name,
                **extras,
                marker_frame=table.marker_frame,
                start_frame=table.start_frame,
                mismatch_db=round(fit.mean_db, 1),
                mismatch_p95_db=round(fit.p95_db, 1),
                lead_in_gain_db=self._lead_in_gain_db(audio, table, fit.mean_db),
            )

        return attempt(opener, joint, work), outputs

    def _lead_in_gain_db(self, audio: JointAudio, table: Table, mismatch_db: float) -> float | None:
        if self.settings.lead_in_s or mismatch_db <= NOT_LATE_DB:
            return None
        earliest = table.marker_frame - int(USUAL_LEAD_IN_S * table.release_rate)
        move = best_start(audio.note, audio.tail, table.window_frames, earliest, QUICK_PROBES)
        return round(max(min(move.before_db, mismatch_db) - move.after_db - _OPTIMISM_DB, 0), 1)

    def _write_extras(self, audio: JointAudio, table: Table) -> dict[str, str]:
        names = {}
        if self.previews:
            from organtool.jobs.preview import Audition, write_audition  # noqa: PLC0415 (loads SciPy)

            names["preview"] = f"{audio.joint.stem}.preview.wav"
            names["preview_unaligned"] = f"{audio.joint.stem}.preview.unaligned.wav"
            write_audition(audio, table, self.out / names["preview"], Audition(curve=self.previews, unaligned=True))
        if self.plots:
            from organtool.jobs.plot import plot_joint  # noqa: PLC0415 (loads matplotlib)

            names["plot"] = f"{audio.joint.stem}.{self.plots}"
            plot_joint(audio, table, self.out / names["plot"])
        return names
