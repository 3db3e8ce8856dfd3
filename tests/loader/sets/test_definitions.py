import gzip
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from helpers import RATE, aligned, odf, package, phase_error_frames, pipe, run, save, save_all, tone

import organtool
from organtool.editor.marks import cue_body
from organtool.loader.sets.source import open_source
from organtool.synth.wav import chunk, split, wav_bytes

SAMPLE = tone()
ATTACK, RELEASE = split(SAMPLE)


def rows_of(tmp_path, text, files, **options):
    save_all(tmp_path / "set", {"a.organ": text.encode() if isinstance(text, str) else text, **files})
    return aligned(tmp_path / "set/a.organ", tmp_path / "out", **options)


def table_in(tmp_path, row):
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
    late, other = pipe(marker_delay_s=0.01), split(pipe(marker_delay_s=0.01, seed=5))[0]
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
    source, content = tmp_path / "a.organ", bytes(70 << 20)
    save(source, gzip.compress(content, 1)) if kind == "gzip" else package(
        source, {"a.organ": content}, zipfile.ZIP_DEFLATED
    )
    tracemalloc.start()
    with pytest.raises(organtool.InputError, match="the limit"):
        open_source(source)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5 << 20


HAUPTWERK_ROWS = {
    "Rank": [{"a RankID": 1, "b Name": "Flöte"}, {"a RankID": 2, "b Name": "Flöte trem"}],
    "StopRank": [{"d RankID": 1, "p AlternateRankID": 2}],
    "Pipe_SoundEngine01": [
        {"b RankID": 1, "a PipeID": 10, "d NormalMIDINoteNumber": "3.6e+1"},
        {"a PipeID": 11, "b RankID": 2},
    ],
    "Pipe_SoundEngine01_Layer": [{"a LayerID": 20, "b PipeID": 10}, {"a LayerID": 21, "b PipeID": 11}],
    "Sample": [
        {"a SampleID": number, "b InstallationPackageID": 7, "c SampleFilename": name}
        for number, name in enumerate([r"\F\A.wav", "f/r.wav", "f/secret.hbw"])
    ],
    "Pipe_SoundEngine01_AttackSample": [{"b LayerID": 20, "c SampleID": 0}, {"b LayerID": 21, "c SampleID": 2}],
    "Pipe_SoundEngine01_ReleaseSample": [
        {"b LayerID": 20, "c SampleID": 0, "q ReleaseSelCriteria_LatestKeyReleaseTimeMs": 99_999},
        {
            "b LayerID": 20,
            "c SampleID": 1,
            "d LoadSampleRange_StartPositionTypeCode": 4,
            "n ReleaseCrossfadeLengthMs": 30,
            "q ReleaseSelCriteria_LatestKeyReleaseTimeMs": 150,
        },
        {"b LayerID": 21, "c SampleID": 2},
    ],
}


def hauptwerk_xml(compact=True):
    def element(kind, row):
        fields = "".join("<{0}>{1}</{0}>".format(names.split()[not compact], value) for names, value in row.items())
        return f"<o>{fields}</o>" if compact else f"<{kind}>{fields}</{kind}>"

    lists = (
        f'<ObjectList ObjectType="{kind}">{"".join(element(kind, row) for row in rows)}</ObjectList>'
        for kind, rows in HAUPTWERK_ROWS.items()
    )
    return f'<?xml version="1.0" encoding="UTF-8"?><Hauptwerk>{"".join(lists)}</Hauptwerk>'.encode()


def hauptwerk_set(folder, sample=SAMPLE, compact=True):
    samples = {
        "a.wav": sample,
        "r.wav": replace(split(sample)[1], marker_frame=500),
        "secret.hbw": b"\xff\xff\xff\xffHPW3",
    }
    save_all(folder / "OrganInstallationPackages/000007/f", samples)
    return save(folder / "OrganDefinitions/a.Organ_Hauptwerk_xml", hauptwerk_xml(compact))


@pytest.mark.parametrize("compact", [True, False])
@pytest.mark.parametrize("by_folder", [True, False])
def test_report_23_hauptwerk_is_aligned_without_being_asked(compact, by_folder, tmp_path):
    definition = hauptwerk_set(tmp_path / "set", compact=compact)
    rows = aligned(tmp_path / "set" if by_folder else definition, tmp_path / "out")
    fields = "rank", "key", "max_hold_ms", "tremulant", "status", "marker_frame"
    assert [tuple(row.get(name) for name in fields) for row in rows] == [
        ("Flöte", 36, None, False, "aligned", 22_000),
        ("Flöte", 36, 150, False, "aligned", 0),
        ("Flöte trem", 60, None, True, "skipped", None),
    ]
    assert table_in(tmp_path, rows[1]).fade_frames == 1323
    assert "encrypted" in rows[2]["reason"]


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY x "y">]><Hauptwerk>&x;</Hauptwerk>', "entities"),
        (b"<Hauptwerk>" + b"<a>" * 100, "levels of XML"),
        (b"<Hauptwerk a='" + b"x" * (2 << 20), "bytes in one row"),
        (hauptwerk_xml()[:-30], "not well-formed"),
        (b"<html></html>", "not a Hauptwerk definition"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_xml_is_refused(xml, cause, tmp_path):
    with pytest.raises(organtool.InputError, match=cause):
        open_source(save(tmp_path / "a.Organ_Hauptwerk_xml", xml))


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


def hauptwerk_file(folder, tables, kind="Organ"):
    lists = (
        f'<ObjectList ObjectType="{name}">'
        + "".join("<row>" + "".join(f"<{key}>{value}</{key}>" for key, value in row.items()) + "</row>" for row in rows)
        + "</ObjectList>"
        for name, rows in tables.items()
    )
    return save(
        folder / f"{kind}Definitions/a.{kind}_Hauptwerk_xml", f"<Hauptwerk>{''.join(lists)}</Hauptwerk>".encode()
    )


def one_pipe(**release):
    return {
        "RequiredInstallationPackage": [{"a": 7, "b": "Strings"}],
        "Sample": [{"a": 1, "b": 7, "c": "a.wav"}, {"a": 2, "b": 7, "c": "r.wav"}],
        "Pipe_SoundEngine01_Layer": [{"a": 1}],
        "Pipe_SoundEngine01_AttackSample": [{"b": 1, "c": 1}],
        "Pipe_SoundEngine01_ReleaseSample": [{"b": 1, "c": 2, **release}],
    }


@pytest.mark.parametrize(
    ("row", "marker"),
    [({"d": 3, "e": 40}, 40), ({"d": 4}, 0), ({"e": 1}, 100), ({"d": 1, "e": 2}, 300), ({"d": 9}, 300)],
)
def test_hauptwerks_start_codes(row, marker, tmp_path):
    release = wav_bytes(RELEASE) + chunk(b"cue ", cue_body([(1, 100), (2, 300)]))
    save_all(tmp_path / "OrganInstallationPackages/000007", {"a.wav": ATTACK, "r.wav": release})
    source = hauptwerk_file(tmp_path, one_pipe(**row))
    assert aligned(source, tmp_path / "out")[0]["marker_frame"] == marker
    findings = [(one["severity"], one["code"]) for one in organtool.check_set(source)["findings"]]
    assert findings == [("note", "not-understood")] * (row.get("d") == 9)


def test_a_package_that_is_not_installed_is_one_error_with_its_name(tmp_path):
    (finding,) = organtool.check_set(hauptwerk_file(tmp_path, one_pipe()))["findings"]
    assert (finding["path"], finding["message"]) == (
        "OrganInstallationPackages/000007",
        "the package 'Strings' is not installed",
    )


def test_a_custom_organ_names_folders(tmp_path):
    rank = {
        "Name": "Flute",
        "NumberOfPipes": 2,
        "MIDINoteNumberOfFirstPipe": 36,
        "Samples_InstallationPackageID": 7,
        "Samples_MainSampleFileFolder": r"f\lang",
        "Samples_ShortNoteReleaseSampleFileFolderIfAny": "f/kurz",
        "Samples_MaxNoteTimeMsForShortNoteReleaseSamplesIfAny": 200,
    }
    files = {"f/lang/036-C.wav": SAMPLE, "f/lang/037-c#.wav": SAMPLE, "f/kurz/036-c.wav": RELEASE}
    save_all(tmp_path / "OrganInstallationPackages/000007", files)
    hauptwerk_file(tmp_path, {"rank": [rank]}, "CustomOrgan")
    rows = [(row["rank"], row["key"], row["max_hold_ms"], row["status"]) for row in aligned(tmp_path, tmp_path / "out")]
    assert rows == [
        ("Flute", 36, None, "aligned"),
        ("Flute", 36, 200, "aligned"),
        ("Flute", 37, None, "aligned"),
        ("Flute", 37, 200, "failed"),
    ]


@pytest.mark.parametrize("command", ["check", "inspect", "compare"])
def test_a_definition_with_nothing_in_it_is_no_success(command, tmp_path):
    for source in (hauptwerk_file(tmp_path, {}), save(tmp_path / "a.organ", b"[Organ]\nChurchName=A")):
        result = run(command, source, code=1)
        assert "has no pipe" in result.stdout + result.stderr
