"""Move late markers, for an engine that aligns well."""

from dataclasses import replace

from organtool.choices import Engine
from organtool.correlator.survey import CLEAR_GAIN_DB, Move, best_start
from organtool.joint_audio import JointAudio
from organtool.measures.fit import table_fit
from organtool.mender.change import Change, Movable
from organtool.settings import Settings

_HEARD_KEY_OFFS = 16


def better_marker(audio: JointAudio, settings: Settings, earliest_frame: int) -> Move:
    """Its figures come from the tables themselves, so `align` will give exactly what is promised."""
    settings, marker = replace(settings, lead_in_s=0), audio.tail.marker_frame

    def mismatch_db(frame: int) -> float:
        return table_fit(audio.with_marker(frame).table(settings), audio.judged_span).mean_db

    window = settings.window_frames(audio.note.period_frames, audio.note.rate)
    start, before_db = best_start(audio.note, audio.whole_tail, window, earliest_frame).start_frame, mismatch_db(marker)
    return Move(start, before_db, before_db if start == marker else mismatch_db(start))


def mend_for_tables(movable: Movable) -> Change | None:
    audio, settings = movable.lead, Settings()
    move = better_marker(audio, settings, movable.earliest_frame)
    if move.gain_db < CLEAR_GAIN_DB:
        return None
    heard = (
        one.listen(Engine.TABLE, one.table(settings), _HEARD_KEY_OFFS)[0]
        for one in (audio, audio.with_marker(move.start_frame))
    )
    return Change.of(audio, move.start_frame, (move.before_db, move.after_db), heard)
