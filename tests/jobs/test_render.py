from dataclasses import replace

import numpy as np
import pytest
import real_grandorgue as real_engine
import soundfile
from helpers import RATE, aligned, midi, needs_grandorgue, odf, pipe, residual_db, run, save, save_all, tone

import organtool
from organtool.player.voice import LoopPath
from organtool.synth.wav import split

SAMPLE = tone()
ATTACK, RELEASE = split(SAMPLE)


def rendered(source, tmp_path, *notes, **options):
    organtool.render(source, tmp_path / "out.wav", midi(tmp_path / "a.mid", *notes), **options)
    return soundfile.read(tmp_path / "out.wav")[0]


def organ(tmp_path, files, *lines, pipes=1):
    return save_all(tmp_path / "set", {"a.organ": odf(*lines, pipes=pipes).encode(), **files}) / "a.organ"


@pytest.mark.parametrize("engine", ["table", "grandorgue", "unaligned"])
@pytest.mark.parametrize("held", [700, 20_000, 300_000])
def test_one_note_equals_the_preview(engine, held, tmp_path):
    source = save(tmp_path / "060.wav", pipe(hold_s=1.2, loop_count=2))
    run("preview", source, "--engine", engine, "--at", held, "-o", tmp_path / "p.wav")
    played, expected = (
        rendered(source, tmp_path, (60, 70_001, 70_001 + held), engine=engine),
        soundfile.read(tmp_path / "p.wav")[0],
    )
    assert not played[:70_001].any()
    assert abs(played[70_001:] - expected).max() < 1e-6


def test_a_key_struck_again_rings_over_its_own_release(tmp_path):
    source, notes = save(tmp_path / "060.wav", pipe()), [(60, 0, 9000), (60, 10_000, 22_000)]
    first, second = (rendered(source, tmp_path, note) for note in notes)
    second[: len(first)] += first
    assert abs(rendered(source, tmp_path, *notes) - second).max() < 1e-6


def test_the_release_is_chosen_by_hold_time_and_the_attack_by_tremulant_and_velocity(tmp_path):
    def marked(sample, level):
        return replace(sample, audio=sample.audio * [1, 2 * level])  # the right channel tells which one plays

    files = {"a.wav": marked(ATTACK, 0.1), "t.wav": marked(ATTACK, 0.2), "v.wav": marked(ATTACK, 0.3)}
    files |= {"s.wav": marked(RELEASE, 0.4), "l.wav": marked(RELEASE, 0.5), "u.wav": marked(RELEASE, 0.6)}
    keys = {
        "": "a 0",
        "Attack001": "t 1",
        "Attack002": "v 0",
        "Release001": "s 0",
        "Release002": "l 0",
        "Release003": "u 1",
    }
    lines = [f"Pipe001{key}={value[0]}.wav\nPipe001{key}IsTremulant={value[2]}" for key, value in keys.items()]
    more = "AttackCount=2", "ReleaseCount=3", "Attack002AttackVelocity=110", "Release001MaxKeyPressTime=100"
    source = organ(tmp_path, files, *lines, *(f"Pipe001{line}" for line in more))

    def levels(held, velocity=100, **options):
        audio = rendered(source, tmp_path, (36, 0, held, velocity), **options)
        return [round(audio[at:][:500, 1].std() / audio[at:][:500, 0].std(), 2) for at in (1000, held + 2500)]

    assert [levels(4453), levels(4455), levels(9000, 120), levels(3000, tremulant=True)] == [
        [0.1, 0.4],
        [0.1, 0.5],
        [0.3, 0.5],
        [0.2, 0.6],
    ]


def test_levels_tuning_start_and_mixed_rates(tmp_path):
    fast = tone(200.0, frames=60_000, marker=44_000, loop=(16_000, 35_999), rate=2 * RATE)
    lines = (
        "AmplitudeLevel=50",
        "Pipe001=a.wav",
        "Pipe001Gain=-6.0206",
        "Pipe001PitchTuning=700",
        "Pipe001AttackStart=50",
        "Pipe002=b.wav",
    )
    source = organ(tmp_path, {"a.wav": SAMPLE, "b.wav": fast}, *lines, pipes=2)
    for key, level, start, speed in ((36, 0.25, 50, 2 ** (7 / 12)), (37, 0.5, 0, 1)):
        audio = rendered(source, tmp_path, (key, 0, 50_000), rate=RATE)[:51_000, 0]
        phases = 2 * np.pi * (start + speed * np.arange(51_000)) / 100
        assert residual_db(audio[100:], 0.3 * level * (np.sin(phases + 1) + 0.4 * np.sin(2 * phases + 2))[100:]) < -50


def test_all_loops_are_played_each_with_its_crossfade():
    audio, loops = np.arange(3000, dtype=np.float32)[None], ((1000, 1999), (1200, 2999), (500, 1500))
    jumps = np.diff(played := LoopPath(audio, loops).read(0, 60_000)[0]) < 0
    assert set(zip(played[1:][jumps], played[:-1][jumps], strict=True)) == set(loops)
    assert played[:4800].tolist() == [*range(3000), *range(1200, 3000)]
    assert abs(np.diff(LoopPath(audio, loops, 200).read(0, 60_000))).max() < 16
    assert not np.array_equal(played, LoopPath(audio, loops, seed=(1, 0)).read(0, 60_000)[0])


def test_all_three_share_one_gain_and_never_clip(tmp_path):
    source = save_all(tmp_path / "set", {f"{name}/060.wav": tone(partials=(3,)) for name in "ab"})
    song = midi(tmp_path / "a.mid", (60, 0, 9050), (61, 0, 10), (61, 20, 30), (99, 0, 10))
    printed = run("render", source, song, "-o", tmp_path / "x.wav", "--engine", "all", "--rank", "*").stdout
    assert printed.count("has no pipe for keys 61, 99.") == 2
    table, stock, plain = (soundfile.read(tmp_path / f"x.{way}.wav")[0] for way in ("table", "grandorgue", "unaligned"))
    assert 0.99 < abs(table).max() < 1
    assert np.array_equal(table[:9050], stock[:9050]) and np.array_equal(table[:9050], plain[:9050])
    assert abs(plain[9300:9330]).max() < 0.1 < abs(table[9300:9350]).max()


def test_an_existing_run_is_played_and_a_stale_one_is_refused(tmp_path):
    source = save_all(tmp_path / "set", {"060.wav": pipe(marker_delay_s=0.01)})
    aligned(source, tmp_path / "tables", lead_in=0.04, format="csv")
    stored = rendered(source, tmp_path, (60, 0, 20_000), tables=tmp_path / "tables")
    assert np.array_equal(stored, rendered(source, tmp_path, (60, 0, 20_000), lead_in=0.04))
    assert len(stored) > len(rendered(source, tmp_path, (60, 0, 20_000)))
    save(source / "060.wav", pipe(seed=9))
    with pytest.raises(organtool.InputError, match="other audio"):
        rendered(source, tmp_path, (60, 0, 20_000), tables=tmp_path / "tables")


def test_only_played_pipes_are_read_and_a_damaged_one_stays_silent(tmp_path):
    source = save_all(tmp_path / "set", {"060.wav": SAMPLE, "061.wav": b"RIFF", "062.wav": b"RIFF"})
    result = organtool.render(
        source, tmp_path / "out.wav", midi(tmp_path / "a.mid", (60, 0, 900), (61, 0, 900), (61, 950, 999))
    )
    assert [text.partition(":")[0] for text in result["failed"]] == ["061.wav"]
    assert "not replaced" in run("render", source, "-o", source / "060.wav", code=2).stderr


def test_a_percussive_pipe_plays_out_and_its_own_release_starts_at_key_off(tmp_path):
    lines = (
        "Percussive=Y",
        "Pipe001=a.wav",
        "Pipe001HasIndependentRelease=Y",
        "Pipe001ReleaseCount=1",
        "Pipe001Release001=r.wav",
    )
    audio = rendered(organ(tmp_path, {"a.wav": SAMPLE, "r.wav": RELEASE}, *lines), tmp_path, (36, 0, 100))
    expected = SAMPLE.audio.copy()
    expected[100 : 100 + len(RELEASE.audio)] += RELEASE.audio
    assert abs(audio - expected).max() < 1e-4


def test_the_built_in_passage_names_its_rank_and_borrows_for_missing_keys(tmp_path):
    source = save_all(
        tmp_path / "set", {"Bass/036.wav": pipe(note=36), "Bass/043.wav": pipe(note=43), "Top/090.wav": SAMPLE}
    )
    assert "built-in passage on Bass.\nKeys without a pipe" in run("render", source, "-o", tmp_path / "a.wav").stdout
    assert 9 < soundfile.info(tmp_path / "a.wav").duration < 12


@needs_grandorgue
def test_a_passage_on_a_real_rank_matches_the_real_engine(real, tmp_path):
    pipes = [real_engine.Pipe(path) for path in sorted((real / "salicional8").glob("*.wav"))]
    source, random = real_engine.write_definition(tmp_path / "a.organ", pipes), np.random.RandomState(0)
    starts = [
        (36 + key, 512 * (400 * turn + 30 * key + random.randint(40))) for turn in range(2) for key in range(len(pipes))
    ]
    notes = [(key, on, on + 512 * random.randint(3, 55)) for key, on in starts]
    recorded = real_engine.play(source, [real_engine.Note(*note) for note in notes], {"SamplesPerBuffer": 512}).audio
    played = rendered(source, tmp_path, *notes, engine="grandorgue")
    assert residual_db(played[: len(recorded)], recorded[: len(played)]) < -50
