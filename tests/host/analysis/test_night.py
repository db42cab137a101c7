import pytest

from eupnea.analysis.night import summarize
from eupnea.events import Events


def test_indices_count_events_over_valid_time():
    kinds = ["obstructive_apnea", "apnea", "hypopnea", "breath", "bad_signal"]
    night = summarize(Events([0, 100, 200, 300, 1800], [20, 20, 20, 4, 1800], kinds), 3600)
    assert (night.valid_seconds, night.rei, night.apnea_index) == (1800, 6, 4)
    assert list(night.counts.values()) == [1, 0, 0, 1, 1]


def test_bad_signal_counts_once_and_only_within_the_recording():
    bad = Events([-10, 100, 110, 150, 950, 2000], [20, 100, 10, 100, 100, 5], "bad_signal")
    assert summarize(bad, 1000).valid_seconds == pytest.approx(1000 - 10 - 150 - 50)


@pytest.mark.parametrize(("seconds", "rei"), [(0, None), (299, None), (300, 0)])
def test_there_is_no_index_without_five_valid_minutes(seconds, rei):
    night = summarize(Events(), seconds)
    assert night.rei == night.apnea_index == rei


def test_sure_events_are_as_marked_and_else_the_apneas():
    kinds = ["apnea", "hypopnea", "hypopnea", "apnea"]
    assert summarize(Events([0, 50, 100, 150], 20, kinds), 3600).sure_rei == 2
    night = summarize(Events([0, 50, 100, 150], 20, kinds, sure=[1, 1, 1, 0]), 3600)
    assert (night.sure_rei, night.rei) == (3, 4)
