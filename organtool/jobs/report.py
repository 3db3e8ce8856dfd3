"""The HTML report: one page that opens from disk, with a folder of plots and audio beside it."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from organtool import __version__
from organtool.arrays import Audio
from organtool.batch.outcome import Status, attempt
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan
from organtool.checks.codes import CODES
from organtool.exporter.preview import write_previews
from organtool.jobs.check import Examination, examine
from organtool.jobs.preview import artefact_alone, chosen_position, key_offs
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Joint
from organtool.loader.names import key_name
from organtool.output import remove_partial_files, utf8, write_whole
from organtool.player.crossfade import render
from organtool.settings import Settings
from organtool.views.joint_plot import write_plot

ASSETS = "report-files"
# The upper end of each class of mismatch, and its colour from the cividis scale: the darker, the worse.
GRADES = (
    (-24.0, "#fde737", "below −24 dB: best"),
    (-18.0, "#bcaf6f", "−24 to −18"),
    (-12.0, "#7d7c78", "−18 to −12"),
    (-6.0, "#434e6c", "−12 to −6"),
    (100.0, "#00224e", "above −6 dB: poor"),
)
_ASSET_NAME = re.compile(r"joint-\d+\.(png|preview\.[a-z-]+\.wav)")
_BEFORE_S, _AFTER_S, _EDGE_S = 0.5, 0.8, 0.03


def write_report(
    plan: Plan, settings: Settings, out: Path, workers: Workers, worst: int | None = 20
) -> tuple[Path, Examination]:
    """`worst` is how many joints get a plot and audio; None is all."""
    examination = examine(plan, settings, workers)
    pairs = examination.pairs
    aligned = {at: outcome.result.mismatch_db for at, (_, outcome) in enumerate(pairs) if outcome.result}
    chosen = sorted(aligned, key=lambda at: -aligned[at])[:worst]
    made = workers.map(partial(_write_assets, settings, out), [(at, pairs[at][0]) for at in chosen])
    cards = [{"index": at, **assets} for at, assets in zip(chosen, made, strict=True) if "plot" in assets]

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("organtool.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    mismatches = list(aligned.values())
    page = environment.get_template("report.html").render(
        name=plan.sample_set.name,
        version=__version__,
        lead_in_ms=round(1000 * settings.lead_in_s),
        statuses=Counter(outcome.status for _, outcome in pairs),
        severities=Counter(finding.severity for finding in examination.findings),
        mean_db=sum(mismatches) / len(mismatches) if mismatches else None,
        groups=[
            (*kind, list(group)) for kind, group in groupby(examination.findings, lambda one: (one.severity, one.code))
        ],
        codes=CODES,
        grades=GRADES,
        cards=cards,
        joints=_rows(examination),
        map=_map(examination),
        key_name=key_name,
    )
    write_whole(out / "report.html", utf8(page))
    _remove_old_assets(out, {name for card in cards for name in (card["plot"], *card["sounds"].values())})
    return out / "report.html", examination


def _rows(examination: Examination) -> list[dict[str, Any]]:
    return [
        {
            "rank": joint.places[0].rank,
            "key": joint.places[0].key,
            "files": joint.label,
            "hold": joint.release and joint.release.max_hold_ms,
            "status": outcome.status,
            "mismatch": outcome.result and outcome.result.mismatch_db,
            "findings": [[one.severity, one.code, one.message] for one in findings],
            "also": sorted({place.rank for place in joint.places} - {joint.places[0].rank}),
        }
        for (joint, outcome), findings in zip(examination.pairs, examination.by_joint, strict=True)
    ]


def _map(examination: Examination) -> dict[str, Any]:
    """For each rank and key its joints, worst first. Ranks of noises alone are left out."""

    def badness(at: int) -> float:
        outcome = examination.pairs[at][1]
        return outcome.result.mismatch_db if outcome.result else 999 if outcome.status is Status.FAILED else -999

    ranks: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for at in sorted(range(len(examination.pairs)), key=badness, reverse=True):
        for place in examination.pairs[at][0].places:
            if place.key is not None:
                ranks[place.rank][place.key].append(at)
    shown = {rank: keys for rank, keys in ranks.items() if any(badness(joints[0]) > -999 for joints in keys.values())}
    keys = sorted({key for row in shown.values() for key in row})
    return {"keys": keys, "ranks": [[rank, shown[rank]] for rank in sorted(shown, key=str.casefold)]}


def _write_assets(settings: Settings, out: Path, numbered: tuple[int, Joint]) -> dict[str, Any]:
    """Named by number, so that no user's text is ever part of an address."""
    stem = f"{ASSETS}/joint-{numbered[0]}"

    def work(audio: JointAudio) -> dict[str, Any]:
        table, note, tail = audio.table(settings), audio.note, audio.long_tail(_AFTER_S + 0.5)
        position = chosen_position(audio, table, None)
        ways = key_offs(note, tail, table, position)
        before, after = min(position, int(_BEFORE_S * note.rate)), int(_AFTER_S * note.rate) + table.fade_frames
        sounds = {
            name: _with_soft_edges(render(note, tail, way, before, after), note.rate) for name, way in ways.items()
        }
        sounds |= {f"{name}-click": artefact_alone(note, tail, ways[name]) for name in ("unaligned", "aligned")}
        names = {name: f"{stem}.preview.{name}.wav" for name in sounds}
        write_previews({out / names[name]: sound[:2] for name, sound in sounds.items()}, note.rate, bits=16, boost=True)
        write_plot(audio, table, out / f"{stem}.png", position)
        return {"plot": f"{stem}.png", "sounds": names}

    return attempt(JointOpener(settings), numbered[1], work).result or {}


def _with_soft_edges(audio: Audio, rate: int) -> Audio:
    """So that the ends of the excerpt make no click of their own."""
    frames = np.arange(audio.shape[1])
    rising, falling = frames / (_EDGE_S * rate), frames[::-1] / (5 * _EDGE_S * rate)
    return (audio * np.sin(np.pi / 2 * np.minimum(np.minimum(rising, falling), 1)) ** 2).astype(np.float32)


def _remove_old_assets(out: Path, current: set[str]) -> None:
    """Those of an earlier report would only swell the folder that gets sent."""
    for path in (out / ASSETS).glob("joint-*"):
        if _ASSET_NAME.fullmatch(path.name) and f"{ASSETS}/{path.name}" not in current:
            with suppress(OSError):
                path.unlink()
    remove_partial_files(out / ASSETS)
