"""The lifelike night has what makes real ones hard."""

import numpy as np
import pytest

from eupnea.events import RESPIRATORY_EVENTS
from eupnea.simulation import simulate


@pytest.fixture(scope="module")
def night():
    quiet = {"noise": 0, "drift": 0, "heartbeat": 0}
    return simulate(4 * 3600, 1, lifelike=True, spo2=True, events_per_hour=30, **quiet)


def cut(night, role, start, end):
    signal = night.signals[role]
    return signal.values[round(start * signal.fs) : round(end * signal.fs)]


def total(night, start, end):
    return cut(night, "thorax", start, end) + cut(night, "abdomen", start, end)


def correlation(night, start, end):
    return np.corrcoef(*(np.diff(cut(night, r, start, end)) for r in ("thorax", "abdomen")))[0, 1]


def kept_swing(night, kind):
    """The median over events of the belts' summed swing, against the two minutes before."""
    events = night.annotations.of_kind(kind)
    usual = [
        np.median(np.ptp(total(night, a - 120, a).reshape(24, -1), axis=1))
        for a, _, _ in events
        if a > 120
    ]
    swing = [np.ptp(total(night, a + d - 9, a + d - 1)) for a, d, _ in events if a > 120]
    return np.median(np.divide(swing, usual))


def test_hypopneas_are_shallow_and_the_belts_do_not_cancel_in_an_obstruction(night):
    assert 0.65 < kept_swing(night, "hypopnea") < 1
    assert 0.35 < kept_swing(night, "obstructive_apnea") < 1
    apneas = night.annotations.of_kind("obstructive_apnea")
    assert -0.9 < np.median([correlation(night, a + d - 8, a + d) for a, d, _ in apneas]) < -0.4


def test_paradox_lasts_for_minutes_while_air_moves(night):
    stretches = night.annotations.of_kind("paradox")
    onset, length, _ = max(stretches, key=lambda stretch: stretch.duration)
    assert length > 180
    starts = np.arange(onset + 20, onset + length - 10, 10)
    assert np.median([correlation(night, start, start + 10) for start in starts]) < -0.3
    breaths = night.annotations.of_kind("breath").onset
    assert np.count_nonzero((breaths > onset) & (breaths < onset + length)) > length / 8


def test_waking_is_restless_and_holds_no_event(night):
    truth = night.annotations
    wake = truth.of_kind("wake")

    def awake(events):
        return ((events.onset[:, None] >= wake.onset) & (events.onset[:, None] < wake.end)).any(1)

    assert wake.duration.sum() / night.seconds == pytest.approx(0.2, abs=0.02)
    assert not awake(truth.of_kind(*RESPIRATORY_EVENTS)).any()
    assert np.mean(awake(truth.of_kind("movement"))) > 0.5
    assert len(truth.of_kind(*RESPIRATORY_EVENTS)) == 120


def test_spo2_is_whole_percent_and_lowest_well_after_an_apnea_ends(night):
    spo2 = night.signals["spo2"].values
    assert (spo2 == np.round(spo2)).all()
    apneas = night.annotations.of_kind("obstructive_apnea")
    after = np.array([spo2[int(end) - 10 : int(end) + 30] for end in apneas.end[:-1]])
    assert 8 <= np.median(after.argmin(axis=1)) - 10 <= 25
    assert 4 <= np.median(np.ptp(after, axis=1)) <= 10


def test_a_night_without_movements_has_none_while_awake():
    night = simulate(1800, lifelike=True, movements_per_hour=0, awake=0.5)
    assert not len(night.annotations.of_kind("movement"))
