import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from eupnea.reference.inflection import smoothing_spline
from tools.accuracy.inflection import PAPER, errors, on_model


def test_the_filter_is_the_papers_smoothing_spline():
    times = np.arange(5000) / 250
    flow = np.sin(2 * times) + np.sin(7 * times) + np.sin(13 * times)
    fitted = make_smoothing_spline(times, flow, lam=(1 - 0.95) / 0.95)(times[::10])
    assert smoothing_spline(flow[::10], 0.95)[50:-50] == pytest.approx(fitted[50:-50], abs=0.01)


def test_errors_on_the_papers_model_are_no_larger_than_its_table_1():
    result = on_model(250, 2, 0, "reference")
    assert len(result.truth) == 1000
    assert min(result.recall, result.precision) >= 0.99
    for name, paper in PAPER.items():
        ours = errors(*result.measures[name])
        assert ours.r2 >= paper.r2
        for field in ("bias", "sd", "bias_percent", "sd_percent", "residual"):
            assert abs(getattr(ours, field)) <= abs(getattr(paper, field)), (name, field)
