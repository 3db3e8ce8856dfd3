"""The few key-offs that stand for all of a joint's."""

import numpy as np
import pytest
from helpers import joint_audio
from hypothesis import given
from hypothesis import strategies as st

from organtool.measures.positions import draw_by_risk


@given(st.lists(st.floats(0, 100), min_size=1, max_size=200), st.integers(1, 20))
def test_a_draw_stands_for_its_whole_pool(risks, count):
    draw = draw_by_risk(np.arange(len(risks)), np.array(risks), count)
    assert len(set(draw.positions)) == len(draw.positions) <= count
    assert draw.shares.sum() == pytest.approx(1)


def test_rare_deep_dips_get_their_share_of_the_mean():
    dips = np.random.default_rng(0).permutation([0.5] * 490 + [50.0] * 10)
    draw = draw_by_risk(np.arange(len(dips)), dips, 16)
    assert dips[draw.positions] @ draw.shares == pytest.approx(dips.mean(), rel=0.25)


def test_a_pipe_with_rare_deep_dips_gets_its_true_figure(real):
    audio = joint_audio(real / "uneven/075-D#.wav")
    positions = np.random.default_rng(0).integers(*audio.heard_span, 800)
    truth = audio.ear.mean(audio.grandorgue.key_offs(positions))
    assert truth.dip_percent > 4
    assert audio.in_grandorgue().heard == pytest.approx(truth, rel=0.2)
