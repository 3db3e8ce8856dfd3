"""Score every method on the same key-offs of a set."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from organtool.arrays import Floats
from organtool.batch.each import for_each_joint
from organtool.batch.outcome import Pairs, results
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, make_plan
from organtool.correlator.fits import Fits
from organtool.correlator.ncc import TINY
from organtool.errors import NothingToAlignError
from organtool.jobs.compare.methods import METHODS, Trial
from organtool.joint_audio import JointAudio
from organtool.loader.files import PathLike
from organtool.measures.hearing import Heard
from organtool.measures.scores import ZONES, figures
from organtool.settings import Settings
from organtool.sounds import spread_positions

_KEY_OFFS = {"sustain": 120, "attack": 60}
_ATTACK_S = (0.03, 0.25)
# Hearing is slow, so each joint of a large set gets only a few key-offs of each zone.
_HEARD_IN_ALL, _HEARD_AT_LEAST, _HEARD_AT_MOST = 180, 2, 40


@dataclass(frozen=True)
class Score:
    """Of one method's key-offs in one zone."""

    correlations: Floats
    steps_db: Floats
    heard: Heard


Scores = dict[tuple[str, str], Score]  # by zone and method


def _score_joint(settings: Settings, heard_count: int, audio: JointAudio) -> Scores:
    table, note, tail = audio.table(settings), audio.note, audio.whole_tail
    early, late = (min(int(seconds * note.rate), audio.judged_span[1] - 1) for seconds in _ATTACK_S)
    spans = {"sustain": audio.judged_span, "attack": (early, late)}
    positions = np.concatenate([spread_positions(*spans[zone], count) for zone, count in _KEY_OFFS.items()])
    reach = max(int(audio.grandorgue.entries.max()) - tail.marker_frame, table.search_frames * tail.rate // note.rate)
    fits = Fits(note, tail, positions, table.window_frames, table.start_frame, tail.marker_frame + reach + 1)
    trial, ear, scores = Trial(audio, table, audio.sweeps[settings], positions, fits), audio.ear, {}
    for name, method in METHODS.items():
        entries, first = method(trial), 0
        correlations = fits.at(entries.release_frames)
        steps_db = 20 * np.log10(entries.gains / fits.level_ratios(entries.release_frames) + TINY)
        for zone, count in _KEY_OFFS.items():
            heard = ear.mean(
                entries.key_off(first + count * (2 * at + 1) // (2 * heard_count)) for at in range(heard_count)
            )
            part, first = slice(first, first + count), first + count
            scores[zone, name] = Score(correlations[part], steps_db[part].astype(np.float32), heard)
    return scores


def compare_set(
    source: PathLike,
    *,
    window: float | None = None,
    fade: float | None = None,
    lead_in: float = 0.0,
    ranks: Sequence[str] = (),
    files: Sequence[str] = (),
    definition: str | None = None,
    use_definition: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Score every way of entering a release on a set, and return what `organtool compare --json` prints.

    Bad samples are left out; `check_set` names them. The arguments are those of `align_set`.
    """
    settings = Settings(window, fade, lead_in)
    plan = make_plan(Source.of(source, ranks, files, definition, use_definition))
    with library_workers(executor, progress) as workers:
        return comparison(plan, score_methods(plan, settings, workers))


def score_methods(plan: Plan, settings: Settings, workers: Workers) -> Pairs[Scores]:
    heard_count = min(max(_HEARD_IN_ALL // max(len(plan.joints), 1), _HEARD_AT_LEAST), _HEARD_AT_MOST)
    return for_each_joint(plan, settings, partial(_score_joint, settings, heard_count), workers)


def comparison(plan: Plan, pairs: Pairs[Scores]) -> dict[str, Any]:
    """The figures by zone and method."""
    scored = [scores for _, scores in results(pairs)]
    if not scored:
        raise NothingToAlignError(
            "has no joint with a loop and a release", "See 'organtool check'", plan.sample_set.name
        )
    document: dict[str, Any] = {"name": plan.sample_set.name, "joints": len(scored)}
    for zone in ZONES:
        document[zone] = {name: _figures([scores[zone, name] for scores in scored]) for name in METHODS}
    return document


def _figures(scores: list[Score]) -> dict[str, float]:
    fit = figures(
        np.concatenate([one.correlations for one in scores]), np.concatenate([one.steps_db for one in scores])
    )
    return fit | Heard.mean_of(one.heard for one in scores).row()
