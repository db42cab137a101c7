import numpy as np
import pytest

from eupnea import detect
from eupnea.analysis.oxygen import summarize_oxygen
from eupnea.recording import Recording, Signal


def figures(spo2, fall_percent=3):
    signal = Signal(np.asarray(spo2, float), 1)
    found = detect("oximetry", Recording({"spo2": signal}), params={"fall_percent": fall_percent})
    return summarize_oxygen(found, signal, fall_percent)


def hour_with_dips():
    """Ten square dips of 30 s to 93%, and five to 87%."""
    spo2 = np.full(3600, 96.0)
    for at, lowest in enumerate([93] * 10 + [87] * 5):
        spo2[100 + 200 * at :][:30] = lowest
    return spo2


def test_figures_count_only_the_time_with_a_reading():
    night = figures(np.r_[hour_with_dips(), np.zeros(900), np.full(900, 127)])
    assert (night.valid_seconds, night.odi3, night.odi4) == (3600, 15, 5)
    assert (night.seconds_under_90, night.lowest) == (150, 87)
    assert night.hypoxic_burden == pytest.approx((10 * 3 + 5 * 9) * 30 / 60)


def test_falls_that_were_not_looked_for_have_no_index():
    night = figures(hour_with_dips(), fall_percent=4)
    assert (night.odi3, night.odi4) == (None, 5)


def test_the_lowest_value_is_no_flicker_and_no_slipping_probe():
    spo2 = hour_with_dips()
    spo2[50] = 60
    spo2[3300:3400] = [80, 70, 55, *[0] * 97]
    assert figures(spo2).lowest == 87


def test_a_probe_that_was_never_on_gives_no_figures():
    night = figures(np.zeros(3600))
    assert night.valid_seconds == 0
    assert {night.odi3, night.odi4, night.lowest, night.mean, night.hypoxic_burden} == {None}
