import math
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from eupnea.reference import ord as reference
from eupnea_shared import faults, kinds
from eupnea_shared import ord as fixed
from eupnea_shared.kernels import effort
from eupnea_shared.kernels.arithmetic import square_root
from tools.coefficients import ord as coefficients


def test_the_committed_numbers_come_from_the_script():
    assert {name: getattr(fixed, name) for name in coefficients.constants()} == (
        coefficients.constants()
    )


def test_the_papers_worked_example():
    history = fixed.History(240, 1 << 9)
    for g in (400, 500, 200, 100, 800, 700, 750, 850, 950, 300):
        history.add(g)
    baseline = history.median_of_top(200)
    assert baseline == 900
    assert fixed.theta_of(baseline, fixed.PARAMETERS["threshold_percent"][0]) == 533


@given(st.integers(0, 2**30 - 1))
def test_square_root_rounds_down(value):
    assert square_root(value) == math.isqrt(value)


@given(st.lists(st.integers(0, 2**14 - 1), min_size=1, max_size=20))
def test_ranked_agrees_with_sorting(values):
    found = [effort.ranked(array("H", values), len(values), k, 1 << 13) for k in range(len(values))]
    assert found == sorted(values, reverse=True)


@given(st.integers(0, 2**24), st.integers(200, 2**24), st.integers(256, 1024))
def test_g_is_within_half_a_percent(size, unit, gain_q8):
    exact = reference.f_and_g(np.array((size * gain_q8 / 256 / unit) ** 2))[1]
    assert fixed.g_of(size, unit, gain_q8) / 1000 == pytest.approx(exact, abs=0.008)


@pytest.mark.parametrize("hz", [0.03, 0.07, 0.25, 0.8, 1.3])
@pytest.mark.parametrize("swing", [2**13, 2**22])
def test_the_window_follows_the_reference_across_the_band(hz, swing):
    total = swing * np.sin(2 * np.pi * hz * np.arange(2500) / 25)
    window = fixed.Window(25)
    for five in total.reshape(-1, 5):
        window.add(int(five.sum()) >> 2)
    power = reference.revised_power(reference.band_pass(total, reference.DEFAULT)[None, -25:])
    counts = window.size() / fixed._SIZE_OF_A_COUNT
    assert counts == pytest.approx(np.sqrt(power[0]) / 16, rel=0.04)


def test_no_input_can_overflow_the_filters():
    first, second = coefficients.sections()
    high = lfilter(*first, np.eye(1, 2000)[0])
    largest_high, largest_out = (
        5 * 2**20 * np.abs(h).sum() for h in (high, lfilter(*second, high))
    )
    assert max(largest_high, largest_out) < 2**24
    assert 32 * largest_high + (fixed._FEEDBACK1_Q6 - fixed._FEEDBACK2_Q6) * largest_out < 2**30


def test_the_cue_is_raised_within_seconds_of_an_apnea_and_never_in_bad_signal():
    belts = SimpleNamespace(total=0, fault=faults.GOOD)
    events, stages = [], []
    defaults = {name: row[0] for name, row in fixed.PARAMETERS.items()}
    method = fixed.Ord(lambda *row: events.append(row[0]), SimpleNamespace(belts=belts), defaults)
    for tick in range(25 * 130):
        still = 60 <= tick / 25 < 80 or tick / 25 >= 110
        belts.total = 0 if still else round(30_000 * math.sin(math.pi * tick / 50))
        belts.fault = faults.FLAT if tick / 25 >= 120 else faults.GOOD
        method.step()
        stages.append(method.stage)
    assert [stages[25 * s] for s in (5, 20, 60, 66, 80, 84, 119, 120)] == [0, 1, 1, 3, 3, 1, 3, 0]
    assert events.count(kinds.STAGE3) == events.count(kinds.STAGE4) == 1
