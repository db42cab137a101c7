from collections import deque

import numpy as np
import pytest

from eupnea import compare, detect
from eupnea.events import Events
from eupnea.published import peaks

FS = 100


def breathing(bpm, seconds=120):
    times = np.arange(seconds * FS) / FS
    noise = 0.05 * np.random.default_rng(0).standard_normal(len(times))
    belt = -np.cos(2 * np.pi * times * bpm / 60) + np.sin(2 * np.pi * 0.01 * times) + noise
    return belt, Events(np.arange(30 / bpm, seconds, 60 / bpm))


@pytest.mark.parametrize("bpm", [15, 45, 160])
def test_peaks_are_within_200_ms_over_the_papers_range_of_rates(bpm):
    belt, truth = breathing(bpm)
    found = detect("peaks", belt, FS, engine="published")
    assert compare(found, truth, tolerance_s=0.2).f1 > 0.96


def test_the_starting_thresholds_follow_the_gain_unless_a_volt_is_given():
    belt, _ = breathing(20)
    loud, faint = (detect("peaks", k * belt, FS, engine="published") for k in (1, 1e-4))
    assert faint.onset.tolist() == loud.onset.tolist() != []
    assert not len(detect("peaks", 1e-4 * belt, FS, engine="published", params={"volt": 1}))


def test_each_window_finds_its_own_frequency():
    times = np.arange(1200) / peaks.RATE_HZ
    belt = np.sin(2 * np.pi * np.where(times < 30, 0.3, 2.0) * times)
    f_i = peaks.frequency_peaks(peaks.windows_of(belt))
    assert f_i[[1, 4, 7, 10]] == pytest.approx([0.3, 0.3, 2, 2])


@pytest.mark.parametrize(("size", "true"), [(0.09, False), (0.11, True), (2.9, True), (3.1, False)])
def test_a_height_must_pass_a_tenth_of_the_mean_and_lie_within_twenty_sds(size, true):
    assert peaks.is_true_extreme(size, deque([0.9, 1, 1.1]), 5, peaks.DEFAULT) == true


def test_five_seconds_without_a_valley_forget_the_earlier_breaths():
    cycle = -np.cos(np.linspace(0, 2 * np.pi, 60, endpoint=False))
    y = np.r_[np.tile(cycle, 10), np.tile(cycle, 10) / 50]
    kept, reset = (peaks.find_peaks(y, peaks.Params(volt=0.01, reset_s=s)) for s in (600, 5))
    assert kept.onset.max() < 33
    assert np.sum(reset.onset > 33) >= 7
