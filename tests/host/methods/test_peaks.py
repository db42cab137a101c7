"""The peak detector, on both engines."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pytest

from eupnea.analysis.comparison import compare
from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.formats import read
from eupnea.methods.detection import detect
from eupnea.reference import peaks
from eupnea.simulation import simulate
from eupnea_shared.peak_filter import SINE
from eupnea_shared.peaks import PARAMETERS
from tests.breathing import (
    FS,
    breaths,
    clock,
    during,
    hiss,
    peak_times,
    ripple,
    speech,
    thrashing,
)
from tools.coefficients.peaks import sine_table


@pytest.fixture(params=["reference", "fixed"])
def find(request):
    return partial(detect, "peaks", fs=FS, engine=request.param)


def outside(times, start_s, end_s):
    return times[(times < start_s) | (times > end_s)]


def near(times):
    return pytest.approx(times, abs=0.3)


def test_the_sine_table_comes_from_its_script():
    assert sine_table() == SINE


def test_the_engines_have_the_same_defaults():
    default = asdict(peaks.DEFAULT)
    assert {name: row[0] / 1000 for name, row in PARAMETERS.items()}.items() <= default.items()


@pytest.mark.parametrize("rate_bpm", [6, 15, 60, 160])
def test_simulated_breaths_are_found_at_any_rate(find, rate_bpm):
    night = simulate(600, seed=1, rate_bpm=rate_bpm, events_per_hour=0, movements_per_hour=0)
    truth = night.annotations.of_kind("peak")
    result = compare(find(night), truth, tolerance_s=min(0.5, 15 / rate_bpm))
    assert min(result.recall, result.precision) >= 0.97


def test_a_rate_that_climbs_from_6_to_160_is_followed(find):
    cycles = np.cumsum(np.geomspace(6, 160, 600 * FS)) / 60 / FS
    truth = Events(np.interp(np.arange(0.5, cycles[-1] - 0.5), cycles, clock(600)), 0, "peak")
    found = find(hiss(600, 0.05) - np.cos(2 * np.pi * cycles))
    assert compare(found, truth, tolerance_s=0.2).f1 >= 0.99


@pytest.mark.parametrize("rate_bpm", [15, 160])
def test_a_sudden_change_of_rate_is_followed_within_seconds(find, rate_bpm):
    found = find(np.concatenate([breaths(60, 175 - rate_bpm), breaths(60, rate_bpm)])).onset
    truth = 60 + peak_times(59.5, rate_bpm)
    assert found[(found > 72) & (found < 119.5)] == near(truth[truth > 72])


def test_fast_breaths_that_start_at_a_valley_and_drift_are_kept_from_the_first(find):
    found = find(breaths(30, 160) + 0.15 * np.sin(clock(30) / 5) + hiss(30, 0.025, seed=7))
    assert len(found) == pytest.approx(80, abs=1)


@pytest.mark.parametrize("start_s", [0, 1.5])
def test_the_first_and_last_breaths_of_a_clean_minute_are_kept(find, start_s):
    found = find(breaths(60 + start_s, 10)[round(start_s * FS) :])
    assert found.onset == near(peak_times(60, 10) - start_s)


@pytest.mark.parametrize(
    ("swing", "offset", "whole"),
    [(10, 20_000, True), (65_000, -32_500, True), (1e-6, 0, False), (3e7, -1e9, False)],
)
def test_gain_and_offset_change_only_the_height(find, swing, offset, whole):
    belt = offset + swing * breaths(80)
    found = find(np.round(belt) if whole else belt)
    assert found.onset == pytest.approx(peak_times(80), abs=0.13)
    assert found.measures["height"] == pytest.approx(swing, rel=0.11)


@pytest.mark.parametrize("fs", [10, 62.5, 1000])
def test_the_sampling_rate_does_not_matter(find, fs):
    belt = -np.cos(2 * np.pi * 0.25 * np.arange(60 * fs) / fs)
    assert find(belt, fs=fs).onset == near(peak_times(60))


def test_a_belt_that_reads_downward_can_be_flipped(find):
    assert find(-breaths(40), invert=["thorax"]).onset == near(peak_times(40))


@pytest.mark.parametrize(
    "values",
    [[], [1.0], np.zeros(3000), np.full(500, np.nan), hiss(300), hiss(300).cumsum(), clock(60)],
    ids=["empty", "one sample", "flat", "missing", "white", "random walk", "ramp"],
)
def test_a_signal_without_breathing_has_no_peaks(find, values):
    assert len(find(np.array(values))) == 0


def test_a_single_breath_gives_one_peak(find):
    assert find(breaths(5, 12)).onset == near([2.5])


@pytest.mark.parametrize(("start_s", "end_s"), [(0, 20), (40, 41), (40, 80), (100, 120)])
def test_breaths_around_a_gap_keep_their_times(find, start_s, end_s):
    found = find(np.where(during(120, start_s, end_s), np.nan, breaths(120)))
    assert found.onset == near(outside(peak_times(120), start_s, end_s))


@pytest.mark.parametrize("rate_bpm", [6, 15])
@pytest.mark.parametrize("swing", [0, 0.05, 0.2])
@pytest.mark.parametrize("end_s", [80, 180])
def test_ripple_in_a_central_apnea_is_not_breathing(find, rate_bpm, swing, end_s):
    belt = breaths(220, rate_bpm) * ~during(220, 60, end_s) + ripple(220, swing) + hiss(220)
    assert find(belt).onset == near(outside(peak_times(220, rate_bpm), 60, end_s))


@pytest.mark.parametrize("rate_bpm", [6, 60, 160])
def test_only_30_s_are_lost_when_breaths_fall_to_a_fifth_and_ripple_does_not(find, rate_bpm):
    belt = breaths(160, rate_bpm) * np.where(clock(160) >= 60, 0.2, 1) + ripple(160, 0.04)
    found = outside(find(belt + hiss(160, 0.01)).onset, 58.6, 90)
    assert found[found < 159] == near(outside(peak_times(159, rate_bpm), 58.6, 90))


def test_a_belt_that_comes_off_has_no_peaks_until_it_is_back(find):
    found = find(breaths(520) * ~during(520, 60, 460) + hiss(520, 0.01)).onset
    assert outside(found, 460, 470) == near(outside(peak_times(520), 60, 470))


@pytest.mark.parametrize(("gain", "step"), [(0.2, 0), (5, 0), (1, 30), (0.2, -3)])
def test_detection_is_back_soon_after_a_turn_in_bed(find, gain, step):
    after = clock(160) >= 100
    found = find(breaths(160) * np.where(after, gain, 1) + step * after + hiss(160)).onset
    assert outside(found, 92, 124) == near(outside(peak_times(160), 92, 124))
    assert len(found) <= len(peak_times(160))


@pytest.mark.parametrize(
    "instead",
    [thrashing(140), speech(140), np.clip(8 * breaths(140) - 4, -1, 2)],
    ids=["movement", "speech", "clipping"],
)
def test_a_disturbance_gives_no_burst_of_false_breaths(find, instead):
    found = find(np.where(during(140, 60, 80), instead, breaths(140)) + hiss(140)).onset
    assert outside(found, 56, 88) == near(outside(peak_times(140), 56, 88))
    assert len(found) <= len(peak_times(140))


def test_breaths_with_clipped_tops_are_counted(find):
    assert find(np.clip(breaths(80), 0.3, 0.6)).onset == pytest.approx(peak_times(80), abs=0.5)


def test_a_sigh_passes_the_mahalanobis_guard_unless_the_spread_has_no_floor(find):
    belt = breaths(160) * np.where(during(160, 120, 124), 3, 1)
    assert find(belt).onset == near(peak_times(160))
    strict = find(belt, params={"least_spread": 0, "mahalanobis_limit": 5}).onset
    assert not (abs(strict - 122) < 1).any()
    assert strict[-5:] == near(peak_times(160)[-5:])  # The reset ends the lock-out.


def test_a_small_peak_counts_only_where_a_breath_is_due(find):
    due = breaths(120) * np.where(during(120, 60, 64), 0.4, 1)
    assert find(due).onset == near(peak_times(120))
    bump = 0.6 * np.exp(-(((clock(120) - 60) / 0.6) ** 2))
    extra = breaths(120, 10) ** 3 + bump
    assert find(extra).onset == near(peak_times(120, 10))
    assert len(find(extra, params={"small_height": 0})) == len(peak_times(120, 10)) + 1


def test_the_papers_values_work_at_the_papers_rates(find):
    assert find(breaths(60, 45) + hiss(60), preset="paper").onset == near(peak_times(60, 45))


def test_a_parameter_that_cannot_work_is_named(find):
    with pytest.raises(InputError, match=r"peaks\.threshold is -1"):
        find(breaths(10), params={"threshold": -1})


def test_the_engines_agree_on_real_breathing(data):
    for name in ("01", "05", "13", "15", "35"):
        recording = read(data / "bidmc" / f"{name}.csv", {"thorax": "RESP"})
        found = [detect("peaks", recording, engine=engine) for engine in ("fixed", "reference")]
        assert compare(*found, tolerance_s=0.5).f1 >= 0.95
