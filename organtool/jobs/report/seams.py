"""The sound of a bad loop seam for the report, as it is and as `mark --repair` would leave it."""

from dataclasses import dataclass
from pathlib import Path

from organtool.checks.codes import Finding
from organtool.errors import OrgantoolError
from organtool.exporter.preview import with_soft_edges, write_previews
from organtool.loader.files import File
from organtool.loader.reader import Reader
from organtool.measures.seams import across_seam
from organtool.mender.marking import Wanted, find_marks

_EACH_SIDE_S = 0.6


@dataclass(frozen=True)
class SeamCard:
    finding: Finding
    sounds: dict[str, str]  # by the words on their buttons


def make_seam_card(out: Path, task: tuple[str, File, Finding]) -> SeamCard:
    stem, file, finding = task
    assert finding.loop
    try:
        recording = Reader().recording(file)
        seams = find_marks(recording, Wanted(bad_loops=frozenset([finding.loop]), may_have_marker=False)).seams
    except OrgantoolError:
        return SeamCard(finding, {})
    loops = {"now": finding.loop} | ({"repaired": seams[0].loop} if seams else {})
    frames, names = int(_EACH_SIDE_S * recording.rate), {when: f"{stem}.preview.seam-{when}.wav" for when in loops}
    sounds = {
        out / names[when]: with_soft_edges(across_seam(recording.read()[:2], loop, frames), recording.rate)
        for when, loop in loops.items()
    }
    write_previews(sounds, recording.rate, bits=16, boost=True)
    return SeamCard(
        finding, {"The seam now" if when == "now" else "After mark --repair": name for when, name in names.items()}
    )
