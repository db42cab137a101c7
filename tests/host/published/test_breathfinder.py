import numpy as np
import pytest

from eupnea import compare, detect
from eupnea.published import breathfinder as bf
from eupnea.published.breathfinder import Breath
from eupnea.simulation import simulate


def test_simulated_breaths_are_found_at_80_percent_overlap_and_never_overlap():
    night = simulate(300, seed=1, events_per_hour=0, movements_per_hour=0)
    found = detect("breathfinder", night, engine="published")
    assert compare(found, night.annotations.of_kind("breath"), overlap=0.8).f1 > 0.9
    assert np.all(found.onset[1:] >= found.end[:-1] - 1e-9)
    assert found.measures["confidence"].min() >= 0.75


def test_lengths_come_most_probable_first_and_within_three_sds():
    lengths = bf.length_candidates(np.cos(2 * np.pi * np.arange(200) / 40))
    assert lengths == pytest.approx([80, 120, 40], abs=1)


def test_rho_is_pearsons_at_each_place():
    window, sine = np.random.default_rng(0).standard_normal(60), bf.template(50)
    expected = [np.corrcoef(window[at : at + 50], sine)[0, 1] for at in range(11)]
    assert bf.pearson(window, sine) == pytest.approx(expected)
    assert sine[[0, 25]] == pytest.approx([-1, 1])


def test_double_detections_merge_into_one_that_covers_both():
    breaths = [Breath(0, 100, 0.8), Breath(15, 115, 0.9), Breath(100, 200, 0.8)]
    assert bf.merge_doubles(breaths) == [Breath(0, 115, 0.9), breaths[2]]


def test_overlapping_breaths_meet_at_the_lowest_sample():
    breaths = [Breath(0, 115, 1), Breath(20, 50, 1), Breath(100, 200, 1)]
    placed = bf.remove_overlaps(breaths, np.abs(np.arange(201) - 107))
    assert placed == [Breath(0, 107, 1), Breath(107, 200, 1)]
