"""Score every method on the same key-offs of a set."""

from functools import partial
from typing import Any

import numpy as np

from organtool.batch.each import for_each_joint
from organtool.batch.outcome import ALIGNED, Outcome
from organtool.batch.parallel import Workers
from organtool.batch.plan import Plan
from organtool.diagnostics.methods import LEVEL_AND_SLOPE_S, METHODS
from organtool.diagnostics.scores import figures, score, spread_positions
from organtool.loader.joint_audio import JointAudio
from organtool.loader.model import Joint
from organtool.settings import Settings

ZONES = ("sustain", "attack")
_SUSTAIN_KEY_OFFS, _ATTACK_KEY_OFFS = 120, 60
_ATTACK_S = (0.03, 0.25)


def _score_joint(settings: Settings, audio: JointAudio) -> dict[str, Any]:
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


def compare_methods(
    plan: Plan, settings: Settings, workers: Workers
) -> tuple[dict[str, Any], list[tuple[Joint, Outcome]]]:
    """The figures by zone and method, and each joint's outcome."""
    pairs = for_each_joint(plan, settings, partial(_score_joint, settings), workers)
    scored = [outcome.facts for _, outcome in pairs if outcome.status == ALIGNED]
    result: dict[str, Any] = {"name": plan.sample_set.name, "joints": len(scored)}
    for zone, part in zip(ZONES, (slice(_SUSTAIN_KEY_OFFS), slice(_SUSTAIN_KEY_OFFS, None)), strict=True):
        result[zone] = {
            name: figures(*np.concatenate([facts[name][:, part] for facts in scored], axis=1))
            for name in METHODS
            if scored
        }
    return result, pairs
