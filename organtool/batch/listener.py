"""Listen to a few files of a folder, for the loader."""

import numpy as np

from organtool.correlator.fits import Fits
from organtool.correlator.pitch import hz_note, measure_pitch
from organtool.correlator.shape import find_shape, starts_abruptly
from organtool.errors import OrgantoolError
from organtool.joint_audio import JointOpener
from organtool.loader.files import File
from organtool.loader.model import Attack
from organtool.measures.faults import fall_db
from organtool.settings import search_frames, usual_fade_frames
from organtool.sounds import Tail, spread_positions

_DECAY_DB = 12.0
_LEVEL_DB = 15.0
_EARLIER_S = 0.1  # than a marker, which may be late


class SoundListener:
    def __init__(self) -> None:
        self.opener = JointOpener()

    def sounding_note(self, file: File) -> float | None:
        try:
            recording = self.opener.reader.recording(file)
            audio = recording.read(0, 3 * recording.rate)
        except OrgantoolError:
            return None
        pitch = (
            measure_pitch(audio[:, audio.shape[1] // 6 :], recording.rate)
            if find_shape(audio, recording.rate)
            else None
        )
        return hz_note(pitch.hz) if pitch else None

    def resemblance(self, attack: File, release: File) -> float:
        try:
            note, recording = (
                JointOpener(reader=self.opener.reader).note(Attack(attack))[0],
                self.opener.reader.recording(release),
            )
            audio = recording.read()
        except OrgantoolError:
            return 0
        tail = Tail(audio, recording.rate, recording.marker_frame or 0)
        # Without a marker, only its first moment tells a release from a bell or a harp.
        is_cut = recording.marker_frame is not None or starts_abruptly(audio, tail.rate)
        if recording.loops or not is_cut or fall_db(audio[:, tail.marker_frame :], tail.rate) < _DECAY_DB:
            return 0
        first = max(tail.marker_frame - int(_EARLIER_S * tail.rate), 0)
        last = tail.marker_frame + search_frames(note.period_frames, note.rate)
        # Over several periods, so that another pitch cannot pass.
        window = max(usual_fade_frames(note.period_frames, note.rate), note.rate // 40)
        fits = Fits(note, tail, spread_positions(note.sustain_frame, note.frames, 6), window, first, last)
        entries = fits.best(first, last)
        is_level = abs(20 * np.log10(np.median(fits.level_ratios(entries)))) < _LEVEL_DB
        return float(np.median(fits.at(entries))) * bool(is_level)
