import numpy as np
import pytest

from eupnea.errors import InputError
from eupnea.simulation.flow_model import clean_flow, fractal_noise, model_flow


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.9])
def test_fractal_noise_has_the_covariance_of_its_hurst_exponent(hurst):
    rng = np.random.default_rng(0)
    draws = np.array([fractal_noise(32, hurst, rng) for _ in range(2000)])
    for span in (1, 4, 32):
        mean_square = np.mean(draws[:, :span].sum(axis=1) ** 2)
        assert mean_square == pytest.approx(span ** (2 * hurst), rel=0.1)


def test_clean_flow_follows_equation_1():
    assert clean_flow(np.array([0, 0.25, 0.5, 0.75])) == pytest.approx([0.1, 0.5, -0.1, 0])


def test_the_model_has_a_hundred_breaths_at_each_rate():
    breaths = model_flow(fs=10).annotations
    assert 60 / breaths.duration == pytest.approx(np.repeat(np.arange(8, 18), 100))
    assert breaths.onset[1:] == pytest.approx(breaths.end[:-1])


def test_noise_is_a_share_of_the_root_of_the_amplitude():
    clean, noisy = (model_flow(10, noise, 1) for noise in (0, 0.1))
    added = noisy.signals["flow"].values - clean.signals["flow"].values
    modulation_rms = np.sqrt(1 + 0.5**2 / 2)
    assert added.std() == pytest.approx(0.1 * np.sqrt(0.61) * modulation_rms, rel=0.03)


@pytest.mark.parametrize("options", [{"fs": 0}, {"noise": -1}, {"rates_bpm": ()}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        model_flow(**options)
