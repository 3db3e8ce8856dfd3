"""The model of GrandOrgue, against its known rules and against the real engine."""

from dataclasses import replace

import numpy as np
import pytest
import real_grandorgue as real_engine
import soundfile
from helpers import RATE, joint_audio, needs_grandorgue, pipe, residual_db, run, save, tone

from organtool.player.grandorgue_fade import default_fade_ms
from organtool.synth.pipe import REED
from organtool.synth.wav import split, wav_bytes


def test_the_default_fade_goes_by_the_pitch_tag():
    notes = 0, 24, 42, 60, 72, 86, 100, 133
    assert [default_fade_ms(note) for note in notes] == [46, 184, 184, 112, 63, 6, 6, 46]


def test_the_entry_is_two_frames_late(tmp_path):
    engine = joint_audio(save(tmp_path / "a.wav", tone(20.0, (1,)))).grandorgue
    positions = np.arange(9000, 9020)
    lateness = (engine.entries_at(positions) - positions) % 20
    assert np.median(lateness) == 2


def test_a_fade_lasts_whole_buffers_and_a_short_note_is_scaled(tmp_path):
    # So high a pipe gets a fade of 6 ms, and is taken to speak in 50 ms.
    engine = joint_audio(save(tmp_path / "a.wav", tone(20.0, (1,)))).grandorgue
    held = engine.key_off(17_000)
    assert held.fade_frames == 512
    assert held.gain == 1
    assert held.gains(np.array([256])) == (0.5, 0.5)

    short = engine.key_off(25 * RATE // 1000 + 1)
    assert short.gain == pytest.approx(0.8, abs=0.01)
    assert short.gains(np.array([2 * RATE]))[1] == 0


@needs_grandorgue
def test_the_preview_is_what_the_real_engine_plays(tmp_path):
    flue = pipe(hold_s=1.2)
    attack, release = split(flue)
    files = {"flue": flue, "reed": pipe(note=40, partials=REED, hold_s=1.2), "attack": attack, "release": release}
    paths = {name: save(tmp_path / f"{name}.wav", sample) for name, sample in files.items()}
    top = pipe(note=93, hold_s=1.2)
    paths["top"] = save(tmp_path / "top.wav", wav_bytes(replace(top, audio=top.audio[:, :1]), "PCM_24"))
    separate = {"LoadRelease": "N", "ReleaseCount": 1, "Release001": paths["release"], "ReleaseCrossfadeLength": 35}
    pipes = [real_engine.Pipe(paths[name]) for name in ("flue", "reed", "top")]
    pipes += [
        real_engine.Pipe(paths["attack"], separate),
        real_engine.Pipe(paths["flue"], {"MIDIKeyNumber": 80, "CuePoint": 51_000}),
    ]
    definition = real_engine.write_definition(tmp_path / "a.organ", pipes)
    holds = [512 * buffers for buffers in (1, 6, 20, 61)]
    pairs = [(key, hold) for key in range(len(pipes)) for hold in holds]
    # Notes start on a buffer, and so far apart that each has died before the next.
    spacing = 112 * 512
    notes = [real_engine.Note(36 + key, spacing * n, spacing * n + hold) for n, (key, hold) in enumerate(pairs)]
    audio = real_engine.play(definition, notes, {"SamplesPerBuffer": 512}).audio
    for hold in holds:
        run("preview", definition, "--engine", "grandorgue", "--at", hold, "-o", tmp_path / str(hold), "-j", 1)
    stems = "flue", "reed", "top", "attack__release", "flue~2"
    for note, (key, hold) in zip(notes, pairs, strict=True):
        expected = soundfile.read(tmp_path / f"{hold}/{stems[key]}.preview.wav", always_2d=True)[0][: hold + 13_000]
        played = audio[note.on :][: len(expected), : expected.shape[1]]
        assert residual_db(played[hold:], expected[hold:]) < -60, (stems[key], hold)
        assert residual_db(played, expected) < -60
