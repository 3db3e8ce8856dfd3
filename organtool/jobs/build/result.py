"""The result of a build, and its JSON. docs/building.md lists the fields."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from organtool.editor.new_organ import OrganStop, SampleFile
from organtool.jobs.build.cutting import PlannedKey
from organtool.jobs.build.journal import BuildFolder
from organtool.jobs.build.naming import organ_a_hz
from organtool.jobs.build.records import FoundSound, Remarks, SearchedStop


@dataclass(frozen=True)
class Built:
    organ: Path | None  # what GrandOrgue is to open
    folder: BuildFolder
    searched: list[SearchedStop]
    keys: list[PlannedKey]
    stops: dict[str, OrganStop]  # by their paths among the takes
    tuning: float  # in semitones above concert pitch
    gain_db: float
    remarks: Remarks

    @property
    def pitch_hz(self) -> float:
        return organ_a_hz(self.tuning)

    @property
    def spare_takes(self) -> list[FoundSound]:
        """The notes for which another take is used."""
        return [found for stop in self.searched for found in stop.sounds if found.key is not None and not found.is_used]

    @property
    def passed_over(self) -> list[FoundSound]:
        """The sounds that are no notes."""
        return [found for stop in self.searched for found in stop.sounds if found.key is None]

    def document(self) -> dict[str, Any]:
        sources = {key.task.held.path: key.chosen.held for key in self.keys}
        return {
            "organ": None if self.folder.is_dry or not self.organ else str(self.organ),
            "pitch_hz": round(self.pitch_hz, 1),
            "gain_db": self.gain_db,
            "stops": [_stop_row(path, stop, sources) for path, stop in self.stops.items()],
            "spare_takes": [_place(found) | {"key": found.key, "short": found.is_short} for found in self.spare_takes],
            "passed_over": [_place(found) for found in self.passed_over],
            "doubts": [doubt.row() for doubt in self.remarks.doubts],
            "written": [] if self.folder.is_dry else sorted(self.folder.written),
            "kept": sorted(self.folder.kept),
            "failed": [str(problem) for problem in dict.fromkeys(self.remarks.problems)],
        }


def _place(found: FoundSound) -> dict[str, Any]:
    path, time_s = found.take.place(found.sound.start_frame)
    return {"path": path, "time_s": round(time_s, 3)}


def _stop_row(path: str, stop: OrganStop, sources: dict[str, FoundSound]) -> dict[str, Any]:
    def sample_row(sample: SampleFile) -> dict[str, Any]:
        releases = [{"path": release.path, "max_hold_ms": release.max_hold_ms} for release in sample.releases]
        return {"path": sample.path, "take": _place(sources[sample.path]), "releases": releases}

    keys = []
    for key, pipe in stop.pipes.items():
        row = {"key": key, "borrowed_from": key - pipe.retuned_semitones if pipe.retuned_semitones else None}
        keys.append(
            row | sample_row(pipe.sample) | {"tremulant": pipe.tremulant_sample and sample_row(pipe.tremulant_sample)}
        )
    return {"name": stop.name, "folder": path, "keys": keys}
