"""GrandOrgue definitions and packages are read as the engine reads them, and their flaws are named."""

import gzip
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from helpers import RATE, aligned, odf, package, phase_error_frames, pipe, run, save, save_all, tone

import organtool
from organtool.loader.sets.source import open_source
from organtool.synth.wav import split

SAMPLE = tone()
ATTACK, RELEASE = split(SAMPLE)


def rows_of(tmp_path, text, files, **options):
    """Save a GrandOrgue definition with its files, and align it. Returns the index's row for each joint."""
    save_all(tmp_path / "set", {"a.organ": text.encode() if isinstance(text, str) else text, **files})
    return aligned(tmp_path / "set/a.organ", tmp_path / "out", **options)


def table_in(tmp_path, row):
    """Read the table of one row of the index."""
    return organtool.read_table(tmp_path / "out" / row["table"])


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
def test_encodings(encoding, wrap, tmp_path):
    text = odf(r"pipe001 = .\Flöjt\036-C#.wav ; the lowest", rank="Flöjt 8'")
    (row,) = rows_of(tmp_path, wrap(text.encode(encoding)), {"Flöjt/036-C#.wav": SAMPLE})
    assert (row["status"], row["rank"], row["key"], row["attack"]) == ("aligned", "Flöjt 8'", 36, "Flöjt/036-C#.wav")


def test_a_stray_byte_does_not_spoil_utf_8(tmp_path):
    text = odf("Pipe001=Flöjt.wav", rank="Flöjt").encode() + b"; \xe9"
    assert rows_of(tmp_path, text, {"Flöjt.wav": SAMPLE})[0]["status"] == "aligned"


def test_report_19_wrong_case_is_found_and_mentioned(tmp_path):
    (row,) = rows_of(tmp_path, odf(r"Pipe001=FLUTE\036.WAV"), {"Flute/036.wav": SAMPLE})
    assert (row["status"], row["attack"]) == ("aligned", "Flute/036.wav")
    assert "FLUTE/036.WAV" in row["warnings"][0]


def test_report_19_an_ambiguous_case_is_refused(tmp_path):
    source = package(tmp_path / "a.orgue", {"a.organ": odf("Pipe001=aB.wav"), "AB.wav": SAMPLE, "ab.wav": SAMPLE})
    (row,) = aligned(source, tmp_path / "out")
    assert row["status"] == "failed"
    assert "AB.wav or ab.wav" in row["reason"]


def test_report_8_only_equal_tremulant_tags_are_paired(tmp_path):
    text = odf(
        "Pipe001=a.wav\nPipe001IsTremulant=0\nPipe001LoadRelease=N\nPipe001AttackCount=2\nPipe001ReleaseCount=3",
        "Pipe001Attack001=t.wav\nPipe001Attack001IsTremulant=1\nPipe001Attack002=u.wav",
        "Pipe001Release001=r1.wav\nPipe001Release001IsTremulant=0\nPipe001Release001MaxKeyPressTime=150",
        "Pipe001Release002=r2.wav\nPipe001Release002IsTremulant=0\nPipe001Release002MaxKeyPressTime=-1",
        "Pipe001Release003=rt.wav\nPipe001Release003IsTremulant=1",
    )
    files = dict.fromkeys(["a.wav", "t.wav", "u.wav"], ATTACK) | dict.fromkeys(["r1.wav", "r2.wav", "rt.wav"], RELEASE)
    fields = "attack", "release", "tremulant", "max_hold_ms", "status"
    assert [tuple(row[name] for name in fields) for row in rows_of(tmp_path, text, files)] == [
        ("a.wav", "r1.wav", False, 150, "aligned"),
        ("a.wav", "r2.wav", False, None, "aligned"),
        ("t.wav", "rt.wav", True, None, "aligned"),
        ("u.wav", None, None, None, "skipped"),
    ]


def test_the_tail_of_one_attack_follows_the_others(tmp_path):
    text = odf("Pipe001=a.wav\nPipe001AttackCount=1\nPipe001Attack001=b.wav")
    rows = rows_of(tmp_path, text, {"a.wav": SAMPLE, "b.wav": ATTACK})
    assert [(row["attack"], row["release"]) for row in rows] == [("a.wav", "a.wav"), ("b.wav", "a.wav")]


def test_markers_of_the_definition_replace_those_of_the_file(tmp_path):
    text = odf(
        "Pipe001=a.wav\nPipe001LoopCount=1\nPipe001Loop001Start=5000\nPipe001Loop001End=9999",
        "Pipe001CuePoint=20050\nPipe001ReleaseEnd=20900",
    )
    table = table_in(tmp_path, rows_of(tmp_path, text, {"a.wav": SAMPLE})[0])
    assert (table.loops, table.marker_frame) == (((5000, 9999),), 20_050)
    assert table.lookup(np.arange(10_000)).release_frame.max() + table.window_frames <= 20_900


def test_a_cue_point_past_the_file_fails(tmp_path):
    (row,) = rows_of(tmp_path, odf("Pipe001=a.wav\nPipe001CuePoint=50000"), {"a.wav": SAMPLE})
    assert row["status"] == "failed"
    assert "CuePoint" in row["reason"]


def test_report_5_each_release_keeps_its_fade(tmp_path):
    text = odf(
        "Pipe001=a.wav\nPipe001ReleaseCrossfadeLength=100\nPipe001ReleaseCount=2",
        "Pipe001Release001=r.wav\nPipe001Release001ReleaseCrossfadeLength=20\nPipe001Release002=s.wav",
    )
    rows = rows_of(tmp_path, text, {"a.wav": SAMPLE, "r.wav": RELEASE, "s.wav": RELEASE})
    assert [table_in(tmp_path, row).fade_frames for row in rows] == [4410, 882, 529]


def test_a_hold_limit_shortens_the_table_and_lookup_still_answers(tmp_path):
    long = tone(100.3, frames=120_000, marker=110_000, loop=(50_000, 100_149))
    text = odf(
        "Pipe001=a.wav\nPipe001MaxKeyPressTime=200\nPipe002=b.wav\nPipe002MaxKeyPressTime=200",
        "Pipe002PitchTuning=1200",
        pipes=2,
    )
    plain, retuned = (table_in(tmp_path, row) for row in rows_of(tmp_path, text, {"a.wav": long, "b.wav": long}))
    assert 0.25 * RATE < plain.covered_frames < 0.5 * RATE
    assert retuned.covered_frames == pytest.approx(2 * plain.covered_frames, abs=1)
    positions = np.arange(1000, 40_000, 17)
    assert phase_error_frames(plain.lookup(positions).release_frame, positions, 100.3).max() < 3


def test_all_tables_of_a_release_share_its_lead_in(tmp_path):
    late = pipe(marker_delay_s=0.01)
    other, _ = split(pipe(marker_delay_s=0.01, seed=5))
    text = odf("Pipe001=b.wav\nPipe001AttackCount=1\nPipe001Attack001=a.wav")
    rows = rows_of(tmp_path, text, {"a.wav": late, "b.wav": other}, lead_in=0.04)
    assert rows[0]["start_frame"] == rows[1]["start_frame"] < late.marker_frame - 500


def test_report_6_percussive_pipes_are_skipped(tmp_path):
    text = odf(
        "Percussive=Y\nPipe001=a.wav\nPipe001HasIndependentRelease=Y\nPipe001ReleaseCount=1\nPipe001Release001=r.wav"
    )
    (row,) = rows_of(tmp_path, text, {"a.wav": SAMPLE, "r.wav": RELEASE})
    assert row["status"] == "skipped"
    assert "percussive" in row["reason"]


def test_report_11_a_loop_without_room_for_its_crossfade_is_named(tmp_path):
    sample = replace(SAMPLE, loops=((1000, 9999), (8000, 17_999)))
    (row,) = rows_of(tmp_path, odf("Pipe001=a.wav\nPipe001LoopCrossfadeLength=118"), {"a.wav": sample})
    assert row["status"] == "aligned"
    assert row["warnings"] == ["a.wav: loop 1000-9999 has no room for a crossfade of 118 ms"]


def test_report_20_missing_items_are_listed_and_the_rest_is_done(tmp_path):
    text = odf("Pipe001=a.wav\nPipe001ReleaseCount=3\nPipe001Release001=r.wav\nPipe001Release003=gone.wav")
    rows = rows_of(tmp_path, text, {"a.wav": ATTACK, "r.wav": RELEASE})
    assert [(row["release"], row["status"]) for row in rows] == [("r.wav", "aligned"), ("gone.wav", "failed")]
    assert "Pipe001Release002" in rows[0]["warnings"][0]
    assert rows[1]["reason"].startswith("gone.wav: is missing")


def test_report_21_old_style_stops_references_and_shared_files(tmp_path):
    text = """[Organ]\nNumberOfManuals=1\n[Manual001]\nFirstAccessibleKeyMIDINoteNumber=48\nNumberOfStops=2
        Stop001=7\nStop002=3\n[Stop007]\nName=Own\nNumberOfLogicalPipes=3\nFirstAccessiblePipeLogicalKeyNumber=3
        Pipe001=DUMMY\nPipe002=a.wav\nPipe003=a.wav\nPipe003PitchTuning=100
        [Stop003]\nName=Borrowed\nNumberOfLogicalPipes=2\nPipe001=REF:001:001:002\nPipe002=REF:1:2:2"""
    (row,) = rows_of(tmp_path, text, {"a.wav": SAMPLE})
    assert sorted((place["rank"], place["key"]) for place in row["pipes"]) == [
        ("Borrowed", 48),
        ("Own", 51),
        ("Own", 52),
    ]
    assert list(map(str, open_source(tmp_path / "set/a.organ").notices)) == [
        "[Stop007] Pipe001 has a space round its name, so GrandOrgue cannot find it",
        "[Stop003] Pipe002 refers to a pipe that does not exist",
    ]


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_report_18_a_package_is_known_by_its_content(compression, tmp_path):
    files = {
        "organindex.ini": "[Organ001]\nFilename=x/a.organ",
        "x/a.organ": gzip.compress(odf("Pipe001=a.wav").encode()),
    }
    source = package(tmp_path / "renamed.organ", {**files, "a.wav": SAMPLE, "other.organ": ""}, compression)
    assert [row["status"] for row in aligned(source, tmp_path / "out")] == ["aligned"]


def test_damage_inside_a_package_is_found(tmp_path):
    source = package(tmp_path / "a.orgue", {"a.wav": SAMPLE})
    data = source.read_bytes()
    save(source, data[:5000] + b"xx" + data[5002:])
    assert "damaged inside its package" in aligned(source, tmp_path / "out")[0]["reason"]


def test_paths_may_lead_up_but_outputs_stay_inside(tmp_path):
    save(tmp_path / "samples/a.wav", SAMPLE)
    text = odf(r"Pipe001=..\samples\a.wav", f"Pipe002={tmp_path / 'samples/a.wav'}", pipes=2)
    rows = rows_of(tmp_path, text, {})
    assert rows[0]["table"] == "samples/a.otab"
    assert {path.is_relative_to(tmp_path / "out") for path in tmp_path.rglob("*.otab")} == {True}
    assert len(list(tmp_path.rglob("*.otab"))) == 2


@pytest.mark.parametrize("kind", ["gzip", "zip"])
def test_bombs_are_refused_within_little_memory(kind, tmp_path):
    source = tmp_path / "a.organ"
    content = bytes(70 << 20)
    if kind == "gzip":
        save(source, gzip.compress(content, compresslevel=1))
    else:
        package(source, {"a.organ": content}, zipfile.ZIP_DEFLATED)
    tracemalloc.start()
    with pytest.raises(organtool.InputError, match="the limit"):
        open_source(source)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5 << 20


def test_a_short_release_is_judged_and_previewed_within_its_hold_limit(tmp_path):
    sample = tone()
    sample.audio[:4410] += 0.1 * np.random.RandomState(0).randn(4410, 2)  # steady only after 100 ms
    (row,) = rows_of(tmp_path, odf("Pipe001=a.wav\nPipe001MaxKeyPressTime=80"), {"a.wav": sample})
    assert -8 < row["mismatch_db"] < -4
    assert "key-off at 0.0" in run("preview", tmp_path / "set/a.organ", "-o", tmp_path / "p.wav").stdout


def test_flaws_of_a_definition_are_named_but_not_multiplied(tmp_path):
    attacks = (
        f"Pipe001Attack{number:03}=a{number}.wav\nPipe001Attack{number:03}LoopCount=100" for number in range(1, 9)
    )
    text = odf("Pipe001=a.wav\nPipe001Release001=r.wav\nPipe002=b.wav\nPipe001AttackCount=8", *attacks)
    assert {len(row["warnings"]) for row in rows_of(tmp_path, text, {})} == {5}
    warnings = list(map(str, open_source(tmp_path / "set/a.organ").notices))
    assert len(warnings) == 10
    assert "Pipe002 is past NumberOfLogicalPipes" in warnings[0]
    assert "Pipe001Release001 is past Pipe001ReleaseCount" in warnings[-1]
