"""GrandOrgue's choice among a pipe's attacks, and its level for a velocity."""

from pathlib import Path

import pytest
from helpers import odf, pipe, save_all

from organtool.batch.plan import Source
from organtool.loader.files import loose_file
from organtool.loader.model import Attack
from organtool.sampler.rules import attack_rules


def chances(limits, velocity, gap_ms):
    """How likely each attack is for a press. `limits` has the least velocity and the longest gap of each."""
    attacks = [
        Attack(loose_file(Path(f"{number}.wav")), least_velocity=least, most_gap_ms=most)
        for number, (least, most) in enumerate(limits)
    ]
    drawn = next(rule.attacks for rule in attack_rules(attacks) if rule.allows(velocity, gap_ms))
    return [drawn.count(attack) / len(drawn) for attack in attacks]


def test_an_attack_that_is_stricter_on_one_limit_is_only_as_likely_as_the_other():
    assert chances([(0, None), (100, None)], velocity=127, gap_ms=None) == [0.5, 0.5]
    assert chances([(0, None), (0, 50)], velocity=127, gap_ms=10) == [0.5, 0.5]
    assert chances([(0, None), (100, None)], velocity=99, gap_ms=None) == [1, 0]


def test_an_attack_that_is_stricter_on_both_limits_wins():
    assert chances([(0, None), (100, 50)], velocity=127, gap_ms=10) == [0, 1]


def test_an_attack_that_is_not_allowed_passes_its_chance_to_the_next():
    assert chances([(0, None), (100, None), (0, None)], velocity=64, gap_ms=None) == [1 / 3, 0, 2 / 3]


def test_a_ranks_level_runs_straight_from_its_softest_press_to_its_hardest(tmp_path):
    lines = "Pipe001=a.wav", "AmplitudeLevel=50", "MinVelocityVolume=20", "MaxVelocityVolume=147"
    save_all(tmp_path, {"a.wav": pipe(), "a.organ": odf(*lines).encode()})
    (loaded,) = Source(tmp_path / "a.organ").open().pipes
    assert [loaded.gain_at(velocity) for velocity in (0, 40, 127)] == pytest.approx([0.1, 0.3, 0.735])
