"""Choose a table's fade by how its key-offs are heard."""

from dataclasses import replace

import numpy as np

from organtool.choices import Curve
from organtool.measures.fit import table_fit
from organtool.measures.hearing import Ear, window_frames
from organtool.player.crossfade import aligned_key_off
from organtool.sounds import Note, Tail, spread_positions
from organtool.table import Table

_LONGER_S = (0.024, 0.04)
_KEY_OFFS = 6
_FAINT_CLICK_PERCENT = 0.5
_SMOOTH_DB = -15.0  # a joint that fits this well has no click to soften
_STILL_RINGING = 0.7  # of the release's opening power, at the end of the longest fade
_WORTH_IT = 0.9
_STRAY_SHARE, _STRAY_MS = 1.3, 0.3


def frames_to_hear(note: Note) -> int:
    """How much of the release `with_best_fade` reads after an entry."""
    return int(_LONGER_S[-1] * note.rate) + window_frames(note)


def with_best_fade(note: Note, tail: Tail, table: Table, span: tuple[int, int]) -> Table:
    """A longer fade softens a poor fit, where the release rings on for long enough to stay like the recording."""
    longer = [frames for seconds in _LONGER_S if (frames := int(seconds * note.rate)) > 1.3 * table.fade_frames]
    if not longer or table_fit(table, span).mean_db < _SMOOTH_DB:
        return table
    power = np.square(tail.beside(note, table.start_frame, longer[-1] + table.window_frames))
    if power[:, longer[-1] :].sum() < _STILL_RINGING * power[:, : table.window_frames].sum():
        return table
    ear = Ear(note, tail, _LONGER_S[-1], overlap=2)
    key_offs = [aligned_key_off(table, note, at, Curve.MATCHED) for at in spread_positions(*span, _KEY_OFFS).tolist()]
    if ear.mean(key_offs[1 :: _KEY_OFFS // 2]).click_percent < _FAINT_CLICK_PERCENT:
        return table
    heard = {
        frames: ear.mean(replace(key_off, fade_frames=frames) for key_off in key_offs)
        for frames in (*reversed(longer), table.fade_frames)
    }
    usual = heard[table.fade_frames]
    close = [frames for frames in heard if heard[frames].stray_ms <= _STRAY_SHARE * usual.stray_ms + _STRAY_MS]
    best = min(close, key=lambda frames: heard[frames].roughness_percent)
    return (
        replace(table, fade_frames=best)
        if heard[best].roughness_percent < _WORTH_IT * usual.roughness_percent
        else table
    )
