from dataclasses import replace

import numpy as np
import pytest

from eupnea.analysis.comparison import compare
from eupnea.events import Events
from eupnea.formats.source import UNKNOWN_DAY
from eupnea.report.agreement import MOST_POINTS, charts_of
from eupnea.report.from_recording import recording_findings
from eupnea.report.headline import UNDERCOUNT, summary_lines
from eupnea.report.opening import telling_event
from tests.host.report.nights import findings, recording, with_every_sensor


def test_a_gap_that_is_also_bad_signal_is_taken_from_valid_time_once():
    scored = Events([100, 2900], [20, 300], ["apnea", "bad_signal"])
    assert findings(events={"score": scored}).summary.valid_seconds == 3600 - 400


def test_a_pause_does_not_slow_the_rate_and_leaves_a_hole_in_its_line():
    onsets = np.concatenate([np.arange(0, 600, 5), np.arange(900, 3600, 3)])
    night = findings(events={"breathfinder": Events(), "peaks": Events(onsets, 0, "peak")})
    _, rates = night.rates()
    assert night.rate == 20
    assert rates[[0, 9, 10, 14, 15]] == pytest.approx([12, 12, np.nan, np.nan, 20], nan_ok=True)


def test_a_recordings_gap_is_where_every_belt_is_empty():
    night = recording()
    night.signals["thorax"].values[:2500] = np.nan
    assert list(recording_findings(night, (), brief=True).gaps) == [(3000, 300, "gap")]


def test_a_thinned_plot_keeps_its_outlier_and_counts_every_pair():
    truth = Events(np.arange(5000) * 4.0)
    found = Events(truth.onset + 0.4 * (np.arange(5000) == 1234))
    (chart,) = charts_of(compare(found, truth), "")
    assert chart.statistics.pairs == 5000
    assert len(chart.data["y"]) <= MOST_POINTS
    assert chart.data["at"][chart.data["y"].index(0.4)] == 1234 * 4


def test_an_oximeter_that_read_for_half_the_night_leaves_the_index_a_range():
    night, _ = with_every_sensor()
    night.events["score"].measures["sure"][1] = 0
    assert summary_lines(night)[0] == "Apneas and hypopneas: 3.6 an hour."
    first, _, second, *_ = summary_lines(
        replace(night, oxygen=replace(night.oxygen, valid_seconds=1500))
    )
    assert "2.4 to 3.6 an hour, from sure to possible" in first
    assert "too little of the night, and belts alone cannot rule apnea out" in second


def test_a_file_with_only_a_time_of_day_is_not_dated():
    assert not findings(start=UNKNOWN_DAY.replace(hour=22)).is_dated


def test_the_index_is_said_to_run_low_with_or_without_an_oximeter():
    for night in (findings(), with_every_sensor()[0]):
        assert summary_lines(night)[1] == UNDERCOUNT


def test_a_range_with_equal_ends_is_one_number_and_keeps_its_caution():
    first, _, caution = summary_lines(findings(events={"score": Events()}))
    assert first == "Apneas and hypopneas: 0.0 an hour."
    assert "cannot rule apnea out" in caution


@pytest.mark.parametrize(
    ("falls", "chosen"), [([3, 9, 4, np.nan], 1), ([0, 0, 0, 1], 2), (np.nan, 2)]
)
def test_the_telling_event_has_the_deepest_desaturation_or_is_typical_of_a_run(falls, chosen):
    events = Events([1000, 1060, 1120, 5000], [12, 30, 20, 90], "apnea", desaturation=falls)
    assert telling_event(events) == chosen
    assert telling_event(Events(0, 500, "bad_signal")) is None
