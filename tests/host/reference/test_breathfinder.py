"""The reference's steps, against the libraries' plain forms of them."""

import numpy as np
import pytest
from scipy import signal

from eupnea.errors import InputError
from eupnea.reference import breathfinder
from eupnea.reference.breath_placement import measure, merge, split
from eupnea.simulation import simulate

WALKS = np.random.default_rng(0).normal(size=(5, 67)).cumsum(axis=1)


def test_autocorrelation_does_not_wrap_round():
    expected = [np.correlate(walk, walk, "full")[66:] for walk in WALKS]
    np.testing.assert_allclose(breathfinder.autocorrelation(WALKS), expected, atol=1e-9)


def test_templates_fit_at_the_peaks_of_the_pearson_correlation():
    lengths = np.array([8, 20, 8, 13, 30])
    expected = []
    for row, length in enumerate(lengths):
        template = -np.cos(2 * np.pi * (np.arange(length) + 0.5) / length)
        rho = [
            np.corrcoef(WALKS[row, at : at + length], template)[0, 1] for at in range(68 - length)
        ]
        expected += [(row, at, rho[at]) for at in signal.find_peaks(rho, height=0.3)[0]]
    assert len(expected) > 5
    np.testing.assert_allclose(
        np.transpose(breathfinder.fit_templates(WALKS, lengths, 0.3)), expected
    )


def test_lengths_are_ranked_by_the_prior_and_improbable_ones_dropped():
    acf = np.zeros((2, 67))
    acf[0, [15, 33, 45]] = 3, 1, 2
    acf[1, [6, 55]] = 1
    ranked = breathfinder.rank_lengths(acf, np.full(2, 29.4), breathfinder.DEFAULT)
    assert ranked.tolist() == [[33, 15, 29], [0, 0, 29]]


def test_double_detections_merge_and_overlaps_split_at_the_minimum():
    smooth = -np.cos(2 * np.pi * np.arange(200) / 30)
    start, end = np.array([[30, 32, 55], [60, 66, 92]])
    fits = measure(smooth, start, end, np.array([0.8, 0.9, 0.85]), np.array([70, 87, 104]))
    breaths, openers = merge(fits, smooth, np.zeros(3), overlap=0.8)
    assert breaths.correlation.tolist() == [0.9, 0.85]
    assert split(breaths, openers, smooth).T.tolist() == [[30, 60], [60, 90]]


def test_the_number_of_windows_taken_at_once_changes_nothing(monkeypatch):
    night = simulate(600)
    whole = breathfinder.detect(night)
    monkeypatch.setattr(breathfinder, "WINDOWS_AT_ONCE", 7)
    assert len(whole) > 100
    assert list(breathfinder.detect(night)) == list(whole)


@pytest.mark.parametrize("name", breathfinder.LIMITS)
def test_each_parameter_works_up_to_its_limits_and_is_refused_past_them(name):
    night = simulate(60)
    low, high = breathfinder.LIMITS[name]
    for value in (low, high):
        assert (breathfinder.detect(night, breathfinder.Params(**{name: value})).duration > 0).all()
    for value in (low - 0.01, high + 0.01, float("nan")):
        with pytest.raises(InputError, match=f"{name} is .* must be from"):
            breathfinder.Params(**{name: value})
