"""Measure a marker and a fade that the user has chosen."""

from dataclasses import replace

from organtool.choices import Engine
from organtool.joint_audio import JointAudio
from organtool.mender.change import Change
from organtool.mender.for_grandorgue import grandorgue_mismatch_db
from organtool.mender.for_tables import heard_in, table_mismatch_db
from organtool.settings import Settings


def change_by_hand(audio: JointAudio, marker_frame: int, fade_ms: int | None, engine: Engine) -> Change:
    """The change to this marker and fade, with its figures, whether or not it helps. A fade of None stays as it is."""
    changed = audio.with_marker(marker_frame)
    if fade_ms:
        changed = replace(changed, release=replace(changed.release, fade_ms=fade_ms))
    return Change.of(
        audio,
        marker_frame,
        before_db=_mismatch_db(engine, audio),
        after_db=_mismatch_db(engine, changed),
        before=heard_in(engine, audio),
        after=heard_in(engine, changed),
        from_fade_ms=audio.grandorgue.fade_ms if engine is Engine.GRANDORGUE else None,
        to_fade_ms=fade_ms,
    )


def _mismatch_db(engine: Engine, audio: JointAudio) -> float:
    if engine is Engine.GRANDORGUE:
        return grandorgue_mismatch_db(audio, audio.tail.marker_frame)
    return table_mismatch_db(audio, Settings())
