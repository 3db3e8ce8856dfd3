"""`organtool check`, on synthesised pipes with faults planted in them."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FIXTURES, aligned, needs, odf, packed, pipe, run, run_json, save, save_all

from organtool.batch.parallel import Workers
from organtool.batch.plan import Source, make_plan
from organtool.choices import Engine
from organtool.jobs.check.run import examine
from organtool.settings import Settings
from organtool.synth.pipe import REED
from organtool.synth.wav import split

CLEAN = pipe()
START, END = CLEAN.loops[0]
ATTACK, RELEASE = split(CLEAN)


def findings(source):
    return examine(make_plan(Source(source)), Settings(), Engine.TABLE, Workers()).findings


def with_release(audio):
    return {"060.wav": ATTACK, "rel/060.wav": replace(RELEASE, audio=audio)}


def fading_loop():
    sample = pipe()
    sample.audio[START:] *= np.interp(np.arange(START, len(sample.audio)), [START, END], [1, 0.7])[:, None]
    return sample


def blocked():
    """Make a pipe whose marker is late, and whose loop of whole periods ends just before it."""
    sample = pipe(marker_delay_s=0.04)
    start = sample.loops[0][0]
    period_frames = sample.rate / 261.63
    periods = (sample.marker_frame - 200 - start) // period_frames
    return replace(sample, loops=((start, start + round(periods * period_frames)),))


def beating():
    ranks = [pipe(note=note, hold_s=1.5, seed=seed) for seed, note in enumerate((60, 60.3, 72.2, 67.25, 79.4))]
    return replace(ranks[0], audio=sum(rank.audio for rank in ranks) / 3)


PLANTED = [
    ("marker-inside-loop", {"060.wav": replace(CLEAN, marker_frame=END - 200)}),
    ("late-marker", {"060.wav": pipe(marker_delay_s=0.01)}),
    ("blocked-marker", {"060.wav": blocked()}),
    ("beating", {"060.wav": beating()}),
    ("poor-fit", with_release(split(pipe(note=66))[1].audio)),
    ("release-level", with_release(RELEASE.audio * 0.3)),
    ("release-level", with_release(RELEASE.audio * 2.4)),
    ("release-level", with_release(RELEASE.audio * 0)),
    ("tiny-release", with_release(RELEASE.audio[:1200])),
    ("tiny-release", with_release(RELEASE.audio[:50])),
    ("no-decay", with_release(CLEAN.audio[START:END])),
    ("no-release", {"060.wav": ATTACK}),
    ("no-release", {"060.wav": ATTACK, "rel00300/060.wav": RELEASE}),
    ("loop-click", {"060.wav": replace(CLEAN, loops=((START, END - 40),))}),
    ("loop-level", {"060.wav": fading_loop()}),
    ("pitch-tag", {"060.wav": replace(CLEAN, note=61)}),
    ("pitch-tag", {"060.wav": replace(CLEAN, note=72)}),
    ("clipping", {"060.wav": replace(CLEAN, audio=np.clip(3 * CLEAN.audio, -1, 1))}),
    ("hold-tie", {"060.wav": CLEAN, "rel/060.wav": RELEASE}),
    ("damaged-file", {"060.wav": b"RIFF"}),
    ("missing-file", {"a.organ": odf("Pipe001=gone.wav").encode()}),
    ("unmarked", {"060.wav": replace(CLEAN, loops=(), marker_frame=None)}),
    ("silent-channel", {"060.wav": replace(CLEAN, audio=CLEAN.audio * [0, 1])}),
    ("pitch-tag", {"060.wav": replace(CLEAN, note=0)}),
    ("oddity", {"060.wav": replace(CLEAN, loops=((9, 5), *CLEAN.loops))}),
    ("skipped", {"060.wav": RELEASE}),
]


# Planting these spoils the seam or the pitch as well.
SPOIL_THE_LOOP = ("loop-level", "blocked-marker", "beating")


@pytest.mark.parametrize(("code", "files"), PLANTED, ids=[code for code, _ in PLANTED])
def test_report_7_a_planted_fault_is_found_and_little_else(code, files, tmp_path):
    found = {finding.code for finding in findings(save_all(tmp_path, files))}
    side_effects = {"loop-click", "loop-level", "pitch-tag"} if code in SPOIL_THE_LOOP else set()
    assert code in found
    assert found <= {code, *side_effects}


def test_clean_pipes_stay_quiet(tmp_path):
    assert findings(FIXTURES / "pipes") == []
    files = {"a/060.wav": CLEAN, "b/060.wav": ATTACK, "b/rel00150/060.wav": RELEASE, "b/rel/060.wav": RELEASE}
    assert findings(save_all(tmp_path, files)) == []


@needs("wavpack")
def test_damage_late_in_a_file_is_an_error(tmp_path):
    data = bytearray(packed(tmp_path, CLEAN))
    data[-500] ^= 1
    assert [finding.code for finding in findings(save(tmp_path / "a.wv", data))] == ["damaged-file"]


def test_the_command_lists_worst_first_and_fails_only_on_errors(tmp_path):
    late = pipe(marker_delay_s=0.01)
    save_all(tmp_path, {"060.wav": late, "061.wav": RELEASE})
    first, second = run_json("check", tmp_path)["findings"]
    assert (first["path"], first["code"], first["severity"]) == ("060.wav", "late-marker", "warning")
    assert second["severity"] == "note"
    assert late.marker_frame - 1764 <= first["better_frame"] < late.marker_frame - 441
    assert first["gain_db"] > 6
    save(tmp_path / "062.wav", b"")
    assert run("check", tmp_path, code=1).stdout.startswith("ERROR damaged-file (1)")


def test_the_figures_are_for_the_engine_that_is_named(tmp_path):
    late_reed = pipe(note=48, partials=REED, marker_delay_s=0.02)
    save_all(tmp_path, {"a.organ": odf("Pipe001=a.wav").encode(), "a.wav": late_reed})
    stock = run_json("check", tmp_path)
    table = run_json("check", tmp_path, "--engine", "table")
    assert (stock["engine"], table["engine"]) == ("grandorgue", "table")
    assert stock["key_offs"]["stray_ms"] > 2 * table["key_offs"]["stray_ms"]
    (late_in_stock,) = [finding for finding in stock["findings"] if finding["code"] == "late-marker"]
    (late_by_table,) = [finding for finding in table["findings"] if finding["code"] == "late-marker"]
    assert "dB" not in late_in_stock["message"]
    assert late_in_stock["gain_db"] < late_by_table["gain_db"]
    assert "In GrandOrgue" in run("check", tmp_path).stdout


def leftover(cue):
    """Make an attack that is cut off soon after its loop, but still has a cue."""
    return replace(CLEAN, audio=CLEAN.audio[: END + 3000], marker_frame=cue)


@pytest.mark.parametrize("cue", [START + 500, END + 1500])
def test_a_leftover_cue_gets_no_table_unless_a_definition_plays_it(cue, tmp_path):
    source = save_all(tmp_path / "set", {"A0/060.wav": leftover(cue), "R0/060.wav": RELEASE})
    own_tail, release_file = aligned(source, tmp_path / "out")
    assert own_tail["status"] == "skipped"
    assert "never dies away" in own_tail["reason"]
    assert release_file["status"] == "aligned"
    assert {finding.severity for finding in findings(source)} == {"note"}
    save(source / "a.organ", odf("Pipe001=A0/060.wav").encode())
    assert aligned(source, tmp_path / "out")[0]["status"] == "aligned"
    assert {finding.code for finding in findings(source)} & {"no-decay", "tiny-release"}


def test_an_early_marker_is_told_where_the_pipe_stops(tmp_path):
    sample = pipe(hold_s=3, release_s=1.0, room=1.5)
    early = replace(sample, loops=((20_000, 20_000 + round(168.56 * 100) - 1),), marker_frame=44_100)
    (finding,) = [finding for finding in findings(save(tmp_path / "a.wav", early)) if finding.code == "early-marker"]
    assert finding.better_frame == pytest.approx(3 * 44_100, abs=3000)


def test_control_curves_are_passed_over_by_name_or_by_content(tmp_path):
    curve = replace(
        CLEAN,
        audio=0.5 * np.sin(np.arange(44_100) / 44_100 * 10 * np.pi)[:, None],
        loops=((0, 44_099),),
        marker_frame=None,
    )
    source = save_all(tmp_path, {"060.wav": CLEAN, "trem/060-TremulantPitchWaveform.wav": curve, "wind/060.wav": curve})
    assert [(finding.path, finding.severity) for finding in findings(source)] == [("wind/060.wav", "note")]


def test_a_missing_folder_is_one_error(tmp_path):
    lines = (f"Pipe00{number}=Flute/{number}.wav" for number in range(1, 10))
    (finding,) = findings(save(tmp_path / "a.organ", odf(*lines, pipes=9).encode()))
    assert (finding.path, finding.code) == ("Flute", "missing-file")
