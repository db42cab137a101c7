import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from eupnea import compare, detect
from eupnea.published import inflection
from eupnea.simulation.flow_model import model_flow
from tools.accuracy.inflection import PAPER, errors, on_model


def test_table_1_is_met_in_every_cell():
    result = on_model(250, 2, 0, "published")
    assert (result.matched, len(result.extra)) == (1000, 0)
    for name, paper in PAPER.items():
        ours = errors(*result.measures[name])
        assert abs(ours.bias) <= abs(paper.bias), name
        assert abs(ours.bias_percent) <= abs(paper.bias_percent), name
        assert ours.sd <= paper.sd, name
        assert ours.sd_percent <= paper.sd_percent, name
        assert ours.r2 >= paper.r2, name
        assert ours.residual <= paper.residual, name


def test_the_spline_is_that_of_csaps_with_time_in_seconds():
    times = np.arange(300) / 250
    y = np.abs(times - 0.5) + 0.02 * np.random.default_rng(0).standard_normal(300)
    expected = make_smoothing_spline(times, y, lam=0.05 / 0.95).derivative(2)(times)
    assert inflection.spline_curvature(y) == pytest.approx(expected, abs=1e-4)


def test_without_a_prominence_noise_splits_slow_breaths():
    model = model_flow(rates_bpm=[8], breaths_each=20)
    assert len(detect("inflection", model, engine="published", params={"prominence": 0})) > 25


def test_on_pressure_expiration_begins_where_the_chord_is_met():
    times = np.arange(250 * 60) / 250
    angle = 2 * np.pi * (times - 1) / 4
    pressure = 10 + 0.05 * times - np.sin(angle) * np.where(np.sin(angle) > 0, 5, 0.5)
    found = detect("inflection", {"pressure": pressure}, 250, engine="published")
    found = found.select(slice(1, -1))
    assert found.duration == pytest.approx(4, abs=0.01)
    assert found.onset % 4 == pytest.approx(1, abs=0.15)
    assert (found.onset + found.measures["ti"]) % 4 == pytest.approx(3, abs=0.25)
    assert found.measures["nadir_pressure"] == pytest.approx(5 + 0.05 * (found.onset + 1), abs=0.1)


def test_belts_stand_in_for_flow_by_the_slope_of_their_sum():
    model = model_flow(50, 0, rates_bpm=[15], breaths_each=20)
    volume = np.cumsum(model.signals["flow"].values) / 50
    found = detect("inflection", {"thorax": volume, "abdomen": volume}, 50, engine="published")
    assert compare(found, model.annotations, tolerance_s=0.1).recall == 1
