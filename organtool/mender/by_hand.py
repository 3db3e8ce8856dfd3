"""Measure a marker and a fade that the user has chosen."""

from dataclasses import replace

from organtool.choices import Engine
from organtool.joint_audio import JointAudio
from organtool.measures.fit import table_fit
from organtool.mender.change import Change
from organtool.mender.for_grandorgue import grandorgue_mismatch_db
from organtool.settings import Settings

_HEARD_KEY_OFFS = 16


def change_by_hand(audio: JointAudio, marker_frame: int, fade_ms: int | None, engine: Engine) -> Change:
    def mismatch_db(one: JointAudio) -> float:
        if engine is Engine.GRANDORGUE:
            return grandorgue_mismatch_db(one, one.tail.marker_frame)
        return table_fit(one.table(Settings()), one.judged_span).mean_db

    moved = audio.with_marker(marker_frame)
    moved = replace(moved, release=replace(moved.release, fade_ms=fade_ms or moved.release.fade_ms))
    heard = (one.listen(engine, one.table(Settings()), _HEARD_KEY_OFFS)[0] for one in (audio, moved))
    change = Change.of(audio, marker_frame, map(mismatch_db, (audio, moved)), heard)
    from_fade_ms = audio.grandorgue.fade_ms if engine is Engine.GRANDORGUE else None
    return replace(change, from_fade_ms=from_fade_ms, to_fade_ms=fade_ms)
