"""Tables against an exhaustive search, on the pipes that are hard to align."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FIXTURES, opened, pipe, save, sounds

import organtool
from organtool.measures.scores import figures, score, spread_positions
from organtool.player.methods import METHODS
from organtool.synth import organ
from organtool.synth.pipe import REED, synthesise

HARD = {name: pipe(voice) for name, voice in organ.FIXTURES.items()} | {
    "celeste": pipe(celeste_cents=9, hold_s=1.5),
    "96 kHz": pipe(rate=96_000, partials=REED),
    "offset": replace(pipe(), audio=pipe().audio + 0.05),
    "tagged a twelfth high": replace(pipe(note=40), note=59),
    "tagged an octave low": replace(pipe(note=40), note=28),
    "report 25: strong second harmonic, off pitch": pipe(note=90.3, partials=(0.3, 1, 0.1)),
}


def measured(sample, table, start, stop):
    note, tail = sounds(sample)
    positions = spread_positions(start, stop, 150)
    return {
        name: figures(*score(note, tail, positions, method(note, tail, table, positions), table.window_frames))
        for name, method in METHODS.items()
    }


@pytest.mark.parametrize("name", HARD)
def test_tables_come_close_to_the_exhaustive_search(name, tmp_path):
    sample = HARD[name]
    table = organtool.align_sample(save(tmp_path / "take.wav", sample))
    zones = (sample.loops[0][0], table.covered_frames, 0.5), (int(0.03 * sample.rate), sample.rate // 4, 1.0)
    for start, stop, step_db in zones:
        rows = measured(sample, table, start, stop)
        ours, limit = rows["organtool"], rows["exhaustive"]
        assert ours["mismatch_db"] <= limit["mismatch_db"] + 0.75
        assert ours["mismatch_p95_db"] <= limit["mismatch_p95_db"] + 1
        assert ours["holes_percent"] <= limit["holes_percent"] + 1.5
        assert ours["level_step_p95_db"] <= step_db
    offsets = table.lookup(np.arange(table.covered_frames)).offset
    period_frames = sounds(sample)[0].period_frames
    assert 0 <= offsets.min() <= offsets.max() <= max(1.25 * period_frames, 0.025 * sample.rate)


def test_report_9_a_tremulant_defeats_a_fixed_period_but_not_a_table(tmp_path):
    sample = HARD["tremulant"]
    table = organtool.align_sample(save(tmp_path / "untagged.wav", sample))
    rows = measured(sample, table, sample.loops[0][0], table.covered_frames)
    assert rows["organtool"]["mismatch_db"] < rows["fixed-period"]["mismatch_db"] - 10
    assert rows["level-and-slope"]["mismatch_db"] < rows["unaligned"]["mismatch_db"] - 3


@pytest.mark.parametrize("name", organ.FIXTURES)
def test_the_fixtures_are_what_the_generator_makes(name):
    stored, made = opened((FIXTURES / "pipes" / f"{name}.wav").read_bytes()), synthesise(organ.FIXTURES[name])
    assert (stored.loops, stored.marker_frame) == (made.loops, made.marker_frame)
    assert abs(stored.read().T - made.audio).max() < 2 / 32768


def test_the_fixtures_stay_small():
    assert sum(path.stat().st_size for path in FIXTURES.rglob("*")) < 5e6
