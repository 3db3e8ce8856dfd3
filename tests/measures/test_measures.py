"""The MDCT, the click, the partials and the scores, against answers that can be worked out."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import pipe, sounds, table_of, tone
from hypothesis import given
from hypothesis import strategies as st

from organtool.correlator.fits import Fits
from organtool.measures.click import isolate_click
from organtool.measures.mdct import inverse_mdct, mdct
from organtool.measures.partials import fit_harmonics, measure_partials
from organtool.measures.scores import figures
from organtool.player.crossfade import KeyOff, aligned_key_off
from organtool.synth.organ import FIXTURES


def test_mdct_equals_its_defining_sum():
    signal = np.random.RandomState(0).randn(64)
    bins = 16
    n = np.arange(2 * bins)
    k = np.arange(bins)[:, None]
    basis = (
        np.sqrt(2 / bins)
        * np.sin(np.pi * (n + 0.5) / (2 * bins))
        * np.cos(np.pi / bins * (n + 0.5 + bins / 2) * (k + 0.5))
    )
    assert mdct(signal, bins)[2] == pytest.approx(basis @ signal[bins : 3 * bins])


@given(st.integers(1, 300), st.sampled_from([2, 8, 64]))
def test_mdct_reconstructs_perfectly_and_keeps_the_energy(frames, bins):
    signal = np.random.RandomState(frames).randn(2, frames)
    assert inverse_mdct(mdct(signal, bins), frames) == pytest.approx(signal)
    assert np.square(mdct(signal, bins)).sum() == pytest.approx(np.square(signal).sum())


@pytest.mark.parametrize("name", ["flue", "reed", "mixture", "bass-32ft"])
@pytest.mark.parametrize("block_phase", np.arange(8) / 8)
def test_the_click_ranks_joints_wherever_they_fall_in_a_block(name, block_phase):
    sample = pipe(FIXTURES[name])
    note, tail = sounds(sample)
    good = aligned_key_off(table_of(sample), note, note.sustain_frame + 5000 + int(777 * block_phase))
    half_off = replace(good, release_frame=good.release_frame + note.period_frames / 2)
    cut = replace(half_off, fade_frames=1)

    def new_energy(key_off):
        picture_db = isolate_click(note, tail, key_off, block_phase=block_phase).picture_db
        return (10 ** (picture_db / 10)).sum()

    assert new_energy(cut) > new_energy(half_off) > new_energy(good)


def test_report_24_the_artefact_is_at_the_joint_and_only_in_a_bad_one():
    note, tail = sounds(tone())
    cut = isolate_click(note, tail, KeyOff(position=10_010, release_frame=22_060, fade_frames=1))
    seamless = isolate_click(note, tail, KeyOff(position=10_010, release_frame=22_010, fade_frames=1))
    # The excerpt starts three and a half hops of 512 frames before the key-off.
    key_off_frame = 3 * 512 + 256
    loudest_frame = int(abs(cut.artefact[0]).argmax())
    assert abs(loudest_frame - key_off_frame) < 30
    assert abs(seamless.artefact).max() < 0.05 * abs(cut.artefact).max()


def test_harmonics_are_fitted_exactly():
    angles = 2 * np.pi * np.arange(300) / 123.4
    audio = 0.2 + 0.5 * np.cos(angles + 1) + 0.1 * np.cos(3 * angles - 2)
    assert fit_harmonics(audio[None], 123.4, 4)[0] == pytest.approx(
        [0.5 * np.exp(1j), 0, 0.1 * np.exp(-2j), 0], abs=1e-6
    )


def test_half_a_period_cancels_the_odd_partials():
    note, tail = sounds(tone(100.0, (1, 0.5, 0.25)))
    partials = measure_partials(note, tail, KeyOff(10_000, 22_050, 529, gain=0.5), 529)
    assert abs(partials.phase_degrees[:3]) == pytest.approx([180, 0, 180], abs=0.5)
    assert partials.held_db[:3] == pytest.approx([0, -6.02, -12.04], abs=0.05)
    assert partials.release_db[:3] == pytest.approx([-6.02, -12.04, -18.06], abs=0.05)


def test_scores_of_known_phase_and_level_errors():
    note, tail = sounds(tone(60.0, (1,), loop=(6000, 17_999)))
    fits = Fits(note, tail, np.full(4, 9000), window_frames=600, first_frame=22_000, last_frame=22_100)
    # Frame 22,020 is in phase. These entries miss it by 30, 60, 90 and 180 degrees, and play at twice the level.
    entries = 22_020 + np.array([5.0, 10, 15, 30])
    correlations = fits.correlations_at(entries)
    steps_db = 20 * np.log10(2 / fits.level_ratios(entries))
    assert fits.best_entries(22_000, 22_070) == pytest.approx(np.full(4, 22_020), abs=0.05)
    assert correlations == pytest.approx([0.75**0.5, 0.5, 0, -1], abs=1e-3)
    result = figures(correlations, steps_db)
    assert (result["holes_percent"], result["level_step_p95_db"]) == (75, 6.02)
    assert result["mismatch_db"] == pytest.approx((-5.72 + 0 + 3.01 + 6.02) / 4, abs=0.01)
