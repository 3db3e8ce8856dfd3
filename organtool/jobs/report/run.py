"""The HTML report: one page that opens from disk, with a folder of plots and audio beside it."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

from organtool.batch.outcome import Outcome, Status, attempt
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan
from organtool.checks.codes import CODES
from organtool.choices import Engine
from organtool.exporter.preview import with_soft_edges, write_previews
from organtool.jobs.check import Examination, examine
from organtool.jobs.fix.linked import LinkedReleases, entries_changed_before, find_linked_releases
from organtool.jobs.fix.run import FixOptions
from organtool.jobs.fix.worker import FixJob
from organtool.jobs.preview import artefact_alone
from organtool.jobs.report.seams import make_seam_card
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Joint
from organtool.measures.hearing import Heard, with_past
from organtool.output import write_whole
from organtool.player.crossfade import render
from organtool.settings import Settings
from organtool.views.joint_plot import write_plot
from organtool.views.loudness_plot import write_loudness_plot
from organtool.views.organ_map import joint_names, joint_verdict, organ_map
from organtool.views.pages import page

ASSETS = "report-files"
WAYS = {"recorded": "As recorded", "grandorgue": "GrandOrgue now", "fixed": "GrandOrgue after fix", "table": "By table"}
_ASSET_NAME = re.compile(r"joint-\d+\.((full\.)?png|preview\.[a-z-]+\.wav)")
_BEFORE_S, _AFTER_S = 0.5, 0.8


@dataclass(frozen=True)
class Card:
    picture: str
    figure: str
    sounds: dict[str, str]  # by way, and the click alone
    heard: dict[str, Heard]  # of this one key-off, by way
    is_mended: bool  # whether `fix` would change it


def write_report(
    plan: Plan,
    settings: Settings,
    engine: Engine,
    out: Path,
    workers: Workers,
    worst: int | None = 20,
    passages: dict[str, str] | None = None,
) -> tuple[Path, Examination]:
    """`worst` is how many joints get a plot and audio; None is all. `passages` are further sounds, by their labels."""
    examination = examine(plan, settings, engine, workers)
    pairs = examination.pairs
    checked = {at: outcome.result for at, (_, outcome) in enumerate(pairs) if outcome.result}
    rows = [
        joint_names(joint)
        | joint_verdict(outcome.status, outcome.result.heard if outcome.result else None, findings)
        | {"mismatch": outcome.result and outcome.result.mismatch_db}
        for (joint, outcome), findings in zip(pairs, examination.by_joint, strict=True)
    ]
    chosen = sorted(
        checked, key=lambda at: (rows[at]["grade"] not in ("error", "warning"), -checked[at].heard.roughness_percent)
    )[:worst]
    found = find_linked_releases(plan, Engine.GRANDORGUE, entries_changed_before(plan.sample_set))
    units = {marker_id: unit for unit in found for marker_id in unit.joints}
    tasks = [
        (at, joint, units[joint.release.marker_id], checked[at].worst_position)
        for at in chosen
        if (joint := pairs[at][0]).release
    ]
    cards = workers.map(partial(_make_card, settings, engine, FixOptions(Engine.GRANDORGUE).job(plan), out), tasks)

    attacks = {joint.attack.file.name: joint.attack.file for joint, _ in pairs}
    faulted = [finding for finding in examination.findings if finding.loop]
    bad_seams = [(f"{ASSETS}/joint-{at}", attacks[one.path], one) for at, one in enumerate(faulted[:worst])]
    seams = workers.map(partial(make_seam_card, out), bad_seams)

    kinds = groupby(examination.findings, lambda one: (one.severity, one.code))
    html = page(
        "report.html",
        name=plan.sample_set.name,
        engine=engine,
        lead_in_ms=round(1000 * settings.lead_in_s),
        statuses=Counter(outcome.status for _, outcome in pairs),
        severities=Counter(finding.severity for finding in examination.findings),
        heard=examination.heard,
        groups=[(*kind, list(group)) for kind, group in kinds],
        codes=CODES,
        ways=WAYS,
        cards=list(zip(chosen, cards, strict=True)),
        seams=seams,
        more_seams=len(faulted) - len(seams),
        joints=rows,
        map=organ_map([joint for joint, _ in pairs], [row["grade"] != Status.SKIPPED for row in rows]),
        passages=passages or {},
    )
    write_whole(out / "report.html", html)
    made = [one.result for one in cards if one.result]
    current = {name for card in made for name in (card.picture, card.figure, *card.sounds.values())}
    _remove_old_assets(out, current | {name for seam in seams for name in seam.sounds.values()})
    return out / "report.html", examination


def _make_card(
    settings: Settings, engine: Engine, fix: FixJob, out: Path, task: tuple[int, Joint, LinkedReleases, int]
) -> Outcome[Card]:
    """Its files are named by number, so that no user's text is ever part of an address."""
    number, joint, unit, position = task
    stem = f"{ASSETS}/joint-{number}"

    def work(audio: JointAudio) -> Card:
        table, note, tail = audio.table(settings), audio.note, audio.whole_tail
        change = next((one for one in fix(unit).changes if one.release.marker_id == audio.release.marker_id), None)
        fixed = audio.grandorgue.changed(change.to_frame, change.to_fade_ms) if change else audio.grandorgue
        key_offs = {way.value: audio.key_off(way, table, position) for way in Engine}
        key_offs["fixed"] = fixed.key_off(position, joint.attack.start_frame)
        before, after = min(position, int(_BEFORE_S * note.rate)), int(_AFTER_S * note.rate) + table.fade_frames
        # From the table's entry, so that the two can be compared frame by frame.
        step, entry = tail.rate / note.rate, key_offs["table"].release_frame
        whole = with_past(tail, int(before * step) + 64, (note.period_frames or 0) * step)
        sounds = {"recorded": whole.beside(note, entry - before * step, before + after)}
        sounds |= {way: render(note, tail, key_offs[way], before, after) for way in WAYS if way in key_offs}
        write_loudness_plot(
            {way: (WAYS[way], sound) for way, sound in sounds.items()}, note, before, out / f"{stem}.png"
        )
        write_plot(audio, table, out / f"{stem}.full.png", position, engine)

        sounds = {way: with_soft_edges(sound, note.rate) for way, sound in sounds.items()}
        sounds["click"] = artefact_alone(note, tail, key_offs[engine])
        names = {way: f"{stem}.preview.{way}.wav" for way in sounds}
        write_previews({out / names[way]: sound[:2] for way, sound in sounds.items()}, note.rate, bits=16, boost=True)
        heard = {way: audio.ear.hear(key_off) for way, key_off in key_offs.items()}
        return Card(f"{stem}.png", f"{stem}.full.png", names, heard, bool(change))

    return attempt(JointOpener(settings), joint, work)


def _remove_old_assets(out: Path, current: set[str]) -> None:
    """Those of an earlier report would only swell the folder that gets sent."""
    for path in (out / ASSETS).glob("joint-*"):
        if _ASSET_NAME.fullmatch(path.name) and f"{ASSETS}/{path.name}" not in current:
            with suppress(OSError):
                path.unlink()
