"""Score every method on the same key-offs of a set."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from organtool.arrays import Floats
from organtool.batch.each import for_each_joint
from organtool.batch.outcome import Pairs, results
from organtool.batch.parallel import Progress, Workers, library_workers
from organtool.batch.plan import Plan, Source, make_plan
from organtool.errors import NothingToAlignError
from organtool.joint_audio import JointAudio
from organtool.loader.files import PathLike
from organtool.measures.scores import ZONES, figures, score, spread_positions
from organtool.player.methods import LEVEL_AND_SLOPE_S, METHODS
from organtool.settings import Settings

Scores = dict[str, Floats]  # by method: a row for each measure, and a column for each key-off

_SUSTAIN_KEY_OFFS, _ATTACK_KEY_OFFS = 120, 60
_ATTACK_S = (0.03, 0.25)


def _score_joint(settings: Settings, audio: JointAudio) -> Scores:
    table, note = audio.table(settings), audio.note
    tail = audio.long_tail(LEVEL_AND_SLOPE_S + 2 * table.window_frames / note.rate)
    early, late = (min(int(seconds * note.rate), audio.judged_span[1] - 1) for seconds in _ATTACK_S)
    sustain = spread_positions(*audio.judged_span, _SUSTAIN_KEY_OFFS)
    positions = np.concatenate([sustain, spread_positions(early, late, _ATTACK_KEY_OFFS)])
    return {
        name: np.array(
            score(note, tail, positions, method(note, tail, table, positions), table.window_frames), np.float32
        )
        for name, method in METHODS.items()
    }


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
    return for_each_joint(plan, settings, partial(_score_joint, settings), workers)


def comparison(plan: Plan, pairs: Pairs[Scores]) -> dict[str, Any]:
    """The figures by zone and method."""
    scored = [scores for _, scores in results(pairs)]
    if not scored:
        raise NothingToAlignError(
            "has no joint with a loop and a release", "See 'organtool check'", plan.sample_set.name
        )
    document: dict[str, Any] = {"name": plan.sample_set.name, "joints": len(scored)}
    for zone, part in zip(ZONES, (slice(_SUSTAIN_KEY_OFFS), slice(_SUSTAIN_KEY_OFFS, None)), strict=True):
        document[zone] = {
            name: figures(*np.concatenate([scores[name][:, part] for scores in scored], axis=1)) for name in METHODS
        }
    return document
