"""The tables of an earlier run of `align`, for playing them."""

import json
from collections import defaultdict
from pathlib import Path

from organtool import limits
from organtool.errors import InputError, NothingToAlignError
from organtool.exporter.tables import read_table
from organtool.jobs.align import index as align_index
from organtool.joint_audio import JointAudio
from organtool.loader.files import loose_file
from organtool.sounds import fingerprint
from organtool.table import Table

_REMEDY = "Run 'organtool align' on this set again"


class StoredTables:
    def __init__(self, out: Path) -> None:
        path = out if out.is_file() else out / align_index.NAME
        self.folder = path.parent
        self._tables: dict[str, Table] = {}
        self.rows: dict[tuple[str, str, int | None], list[tuple[str | None, set[tuple[str, int]]]]] = defaultdict(list)
        if not path.is_file():
            raise InputError("is missing", "Give the folder that 'organtool align' wrote", str(path), "missing-file")
        try:
            index = json.loads(loose_file(path).read(limits.INDEX_BYTES))
            for row in index["joints"]:
                places = {(place["rank"], place["key"]) for place in row["pipes"]}
                self.rows[row["attack"], row["release"], row["max_hold_ms"]].append(
                    (row["table"] and str(row["table"]), places)
                )
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError("is not an index, or is damaged", _REMEDY, str(path)) from None

    def __call__(self, audio: JointAudio) -> Table:
        if audio.joint.stem not in self._tables:
            self._tables[audio.joint.stem] = self._read(audio)
        return self._tables[audio.joint.stem]

    def _read(self, audio: JointAudio) -> Table:
        joint = audio.joint
        rows = self.rows.get((joint.attack.file.name, audio.release.file.name, audio.release.max_hold_ms), [])
        own = (joint.places[0].rank, joint.places[0].key)
        if not rows:
            raise InputError(f"has no table in {self.folder}", _REMEDY, joint.label, "missing-file")
        name = next((name for name, places in rows if own in places), rows[0][0])
        if name is None:
            raise NothingToAlignError("was not aligned")
        table, note = read_table(self.folder / name), audio.note
        hashed = audio.release_recording.read(table.start_frame, table.start_frame + table.hashed_frames)
        made_from = table.attack_fingerprint, table.release_fingerprint, table.marker_frame, table.loops
        if made_from != (note.fingerprint, fingerprint(hashed), audio.tail.marker_frame, note.loops):
            raise InputError("was made from other audio or other markers", _REMEDY, str(self.folder / name))
        return table
