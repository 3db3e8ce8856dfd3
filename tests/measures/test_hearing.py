from dataclasses import replace

import numpy as np
import pytest
from helpers import RATE, pipe, sounds, table_of, tone

from organtool.measures.hearing import Ear
from organtool.player.crossfade import KeyOff
from organtool.sounds import Tail

STEADY = tone(20.0, (1,), frames=60_000, marker=40_000)
STEADY.audio[40_000:] = STEADY.audio[20_000:40_000]  # so that the release never dies
NOTE, TAIL = sounds(STEADY)


def test_a_perfect_joint_is_not_heard():
    assert Ear(NOTE, TAIL).hear(KeyOff(10_000, 40_000, 529)) == pytest.approx((0, 0, 0), abs=0.01)


def test_antiphase_is_a_dip_with_a_long_fade_and_a_click_with_none():
    long, cut = (Ear(NOTE, TAIL).hear(KeyOff(10_005, 40_015, frames)) for frames in (8000, 1))
    assert long.dip_percent > 50 > 1 > long.click_percent
    assert cut.click_percent > 50


def test_a_tail_at_half_level_strays_by_its_lost_loudness():
    quiet = replace(NOTE, audio=NOTE.audio + np.random.RandomState(0).randn(*NOTE.audio.shape).astype("f4"))
    heard = Ear(quiet, Tail(quiet.held(0, 60_000), RATE, 10_000)).hear(KeyOff(10_000, 10_000, 1, 0.5))
    assert heard.stray_ms == pytest.approx(256 * (1 - 0.25**0.3), rel=0.03)
    assert heard.dip_percent < 2


def test_a_release_cut_at_its_marker_is_heard_like_the_whole_recording():
    note, whole = sounds(pipe())
    cut = Tail(whole.audio[:, whole.marker_frame :], RATE, 0)
    for offset in (3, 90):
        expected = Ear(note, whole).hear(KeyOff(15_000, whole.marker_frame + offset, 529))
        assert Ear(note, cut).hear(KeyOff(15_000, offset, 529)) == pytest.approx(expected, rel=0.1, abs=0.15)


def test_a_longer_fade_is_chosen_only_where_it_is_heard_less():
    sample = tone(50.0, (1, 0.5, 0.5), frames=40_000)
    at = np.arange(20_000, 40_000)[:, None]
    sample.audio[20_000:] -= (
        [0.3, 0.15] * np.sin(2 * np.pi * 3 * at / 50 + 3) * np.exp(-np.maximum(at - 25_969, 0) / 600) / 2
    )
    sample.audio[20_000:] += (
        [0.1, 0.05] * np.sin(2 * np.pi * 3 * at / 50 + 4.3) * np.exp(-np.maximum(at - 25_969, 0) / 600)
    )
    assert (
        table_of(sample).fade_frames
        > 529
        == table_of(tone(50.0)).fade_frames
        == table_of(sample, fade=0.012).fade_frames
    )
