"""Align the joints of one attack and write their files. This is what a worker does."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from organtool import __version__
from organtool.batch.journal import Record, digest
from organtool.batch.outcome import FAILED, Outcome, attempt
from organtool.choices import Curve, PlotFormat, TableFormat
from organtool.correlator.survey import CLEAR_GAIN_DB, GOOD_DB, QUICK_PROBES, best_start
from organtool.diagnostics.fit import table_fit
from organtool.exporter.tables import ENCODERS, SUFFIXES
from organtool.loader.joint_audio import JointAudio, Reader
from organtool.loader.model import Attack, Joint, Release
from organtool.output import utf8, write_whole
from organtool.settings import USUAL_LEAD_IN_S, Settings
from organtool.table import Table


class Task(NamedTuple):
    joint: Joint
    old: Record | None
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

    def __call__(self, group: list[Task]) -> list[tuple[Record | None, bool]]:
        """For each joint its record, and whether that differs from the old one."""
        reader = Reader(self.settings)
        records = []
        for joint, old, is_asked in group:
            inputs = _digest_of(
                [joint.tuning_cents, joint.pitch_hz, joint.skip_reason, joint.warnings],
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
            if is_asked and not (kept and kept.options == options and kept.outcome.status != FAILED):
                kept = Record(joint.stem, inputs, options, *self._align(reader, joint))
            records.append((kept, kept is not old))
        return records

    def _align(self, reader: Reader, joint: Joint) -> tuple[Outcome, dict[str, str]]:
        outputs: dict[str, str] = {}

        def work(audio: JointAudio) -> dict[str, Any]:
            table, name = audio.table(self.settings), joint.stem + SUFFIXES[self.format]
            data = ENCODERS[self.format](table)
            write_whole(self.out / name, data)
            pictures = self._write_extras(audio, table)
            outputs.update(
                {name: digest(data)}, **{one: digest((self.out / one).read_bytes()) for one in pictures.values()}
            )
            return {"table": name, **pictures, **self._figures(audio, table)}

        return attempt(reader, joint, work), outputs

    def _figures(self, audio: JointAudio, table: Table) -> dict[str, Any]:
        fit = table_fit(table, audio.judged_span)
        gain_db = None
        if not self.settings.lead_in_s and fit.mean_db > GOOD_DB + CLEAR_GAIN_DB:
            earliest = table.marker_frame - int(USUAL_LEAD_IN_S * table.release_rate)
            gain_db = round(best_start(audio.note, audio.tail, table.window_frames, earliest, QUICK_PROBES).gain_db, 1)
        return {
            "marker_frame": table.marker_frame,
            "start_frame": table.start_frame,
            "mismatch_db": round(fit.mean_db, 1),
            "mismatch_p95_db": round(fit.p95_db, 1),
            "lead_in_gain_db": gain_db,
        }

    def _write_extras(self, audio: JointAudio, table: Table) -> dict[str, str]:
        names = {}
        if self.previews:
            from organtool.diagnostics.audition import write_audition

            names["preview"] = f"{audio.joint.stem}.preview.wav"
            names["preview_unaligned"] = f"{audio.joint.stem}.preview.unaligned.wav"
            write_audition(audio, table, self.out / names["preview"], curve=self.previews, unaligned=True)
        if self.plots:
            from organtool.diagnostics.plot import write_plot

            names["plot"] = f"{audio.joint.stem}.{self.plots}"
            write_plot(audio, table, self.out / names["plot"])
        return names
