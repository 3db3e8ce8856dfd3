"""`organtool render` plays a song as its definition and its engine say."""

from dataclasses import replace

import numpy as np
import pytest
import real_grandorgue as real_engine
import soundfile
from helpers import RATE, aligned, midi, needs_grandorgue, odf, pipe, residual_db, run, save, save_all, tone

import organtool
from organtool.player.voice import LoopPath
from organtool.sampler.rules import MOST_LIVE_VOICES
from organtool.synth.wav import split

SAMPLE = tone()
ATTACK, RELEASE = split(SAMPLE)


def rendered(source, tmp_path, *notes, **options):
    """The audio of these notes, which are as `midi` takes them, shaped (frames, channels)."""
    organtool.render(source, tmp_path / "out.wav", midi(tmp_path / "a.mid", *notes), **options)
    return soundfile.read(tmp_path / "out.wav")[0]


def organ(tmp_path, files, *lines, pipes=1):
    """Write a set with these files and lines of definition, and return the definition's path."""
    return save_all(tmp_path / "set", {"a.organ": odf(*lines, pipes=pipes).encode(), **files}) / "a.organ"


@pytest.mark.parametrize("engine", ["table", "grandorgue", "unaligned"])
@pytest.mark.parametrize("held", [700, 20_000, 300_000])
def test_one_note_equals_the_preview(engine, held, tmp_path):
    source = save(tmp_path / "060.wav", pipe(hold_s=1.2, loop_count=2))
    run("preview", source, "--engine", engine, "--at", held, "-o", tmp_path / "p.wav")
    played = rendered(source, tmp_path, (60, 70_001, 70_001 + held), engine=engine)
    expected = soundfile.read(tmp_path / "p.wav")[0]
    assert not played[:70_001].any()
    assert abs(played[70_001:] - expected).max() < 1e-6


def test_a_key_struck_again_rings_over_its_own_release(tmp_path):
    source = save(tmp_path / "060.wav", pipe())
    notes = [(60, 0, 9000), (60, 10_000, 22_000)]
    first, second = (rendered(source, tmp_path, note) for note in notes)
    second[: len(first)] += first
    assert abs(rendered(source, tmp_path, *notes) - second).max() < 1e-6


def test_the_release_is_chosen_by_hold_time_and_the_attack_by_tremulant_and_velocity(tmp_path):
    # The level of its right channel, beside that of its left, tells which sample plays.
    usual, tremulant, loud = 0.1, 0.2, 0.3
    short_end, long_end, tremulant_end = 0.4, 0.5, 0.6
    files = {}
    lines = ["Pipe001AttackCount=2", "Pipe001ReleaseCount=3"]

    def add(entry, sample, level, **settings):
        files[f"{level}.wav"] = replace(sample, audio=sample.audio * [1, 2 * level])
        lines.append(f"Pipe001{entry}={level}.wav")
        lines.extend(f"Pipe001{entry}{name}={value}" for name, value in settings.items())

    add("", ATTACK, usual, IsTremulant=0)
    add("Attack001", ATTACK, tremulant, IsTremulant=1)
    add("Attack002", ATTACK, loud, IsTremulant=0, AttackVelocity=110)
    add("Release001", RELEASE, short_end, IsTremulant=0, MaxKeyPressTime=100)
    add("Release002", RELEASE, long_end, IsTremulant=0)
    add("Release003", RELEASE, tremulant_end, IsTremulant=1)
    source = organ(tmp_path, files, *lines)

    def samples_played(held_frames, velocity=100, **options):
        audio = rendered(source, tmp_path, (36, 0, held_frames, velocity), **options)
        excerpts = [audio[start : start + 500] for start in (1000, held_frames + 2500)]
        return [round(excerpt[:, 1].std() / excerpt[:, 0].std(), 2) for excerpt in excerpts]

    # A hold counts in whole milliseconds, and the 101st is over between these two.
    assert samples_played(4453) == [usual, short_end]
    assert samples_played(4455) == [usual, long_end]
    # An attack that asks only for a harder press is drawn as often as the usual one.
    assert {samples_played(9000, velocity=120, seed=seed)[0] for seed in range(6)} == {usual, loud}
    assert samples_played(3000, tremulant=True) == [tremulant, tremulant_end]


def test_no_voice_is_given_up_however_many_ring(tmp_path):
    source = save(tmp_path / "060.wav", pipe())
    starts = range(0, 20 * (MOST_LIVE_VOICES + 10), 20)
    note = rendered(source, tmp_path, (60, 0, 10))
    assert len(note) > starts[-1]
    expected = np.zeros((starts[-1] + len(note), 2))
    for start in starts:
        expected[start : start + len(note)] += note

    song = midi(tmp_path / "many.mid", *((60, start, start + 10) for start in starts))
    gain = organtool.render(source, tmp_path / "many.wav", song)["gain"]
    assert residual_db(soundfile.read(tmp_path / "many.wav")[0] / gain, expected) < -60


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
    audio = np.arange(3000, dtype=np.float32)[None]  # Each frame holds its own number.
    loops = ((1000, 1999), (1200, 2999), (500, 1500))
    played = LoopPath(audio, loops).read(0, 60_000)[0]
    jumps = np.diff(played) < 0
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
    source = real_engine.write_definition(tmp_path / "a.organ", pipes)
    random = np.random.RandomState(0)
    # The real engine takes key events only between its buffers of 512 frames.
    starts = []
    for turn in range(2):
        for index in range(len(pipes)):
            on_buffer = 400 * turn + 30 * index + random.randint(40)
            starts.append((36 + index, 512 * on_buffer))
    notes = [(key, on_frame, on_frame + 512 * random.randint(3, 55)) for key, on_frame in starts]
    recorded = real_engine.play(source, [real_engine.Note(*note) for note in notes], {"SamplesPerBuffer": 512}).audio
    played = rendered(source, tmp_path, *notes, engine="grandorgue")
    assert residual_db(played[: len(recorded)], recorded[: len(played)]) < -50


def test_a_rank_without_tremulant_samples_is_named(tmp_path):
    names = [
        "Flute/060.wav",
        "Flute trem/060.wav",
        "Oboe/060.wav",
        "Viola/060.wav",
        "Viola/061.wav",
        "Viola_trem/060.wav",
    ]
    source = save_all(tmp_path / "set", dict.fromkeys(names, SAMPLE))
    song = midi(tmp_path / "a.mid", (60, 0, 9000))
    printed = run("render", source, song, "-o", tmp_path / "out.wav", "--rank", "*", "--tremulant").stdout
    assert [line for line in printed.splitlines() if "has no" in line] == [
        "Oboe has no tremulant samples, so --tremulant changes nothing there.",
        "Viola has no tremulant samples for 1 of its 2 keys.",
    ]
    assert organtool.render(source, tmp_path / "out.wav", song, ranks=["Oboe"])["remarks"] == []
