"""The same behaviour is asked of both engines."""

import numpy as np
import pytest

from eupnea.errors import InputWarning, warn
from eupnea.methods.decoding import notices
from eupnea.reference.belts import pair_belts
from eupnea_shared.pipeline import Pipeline
from eupnea_shared.settings import Settings
from eupnea_shared.units import ABDOMEN, THORAX
from tests.torso import FS, Torso

GAIN = 500


def fixed_total(torso):
    rows, total = [], []
    pipeline = Pipeline(lambda *row: rows.append(row), Settings(THORAX | ABDOMEN, []))
    for sample in torso.samples(GAIN).tolist():
        pipeline.step(*sample)
        total.append(pipeline.inputs.belts.total / 16 / GAIN)
    for notice in notices(np.array(rows).reshape(-1, 4)):
        warn(notice)
    return np.array(total)


@pytest.fixture(params=["reference", "fixed"])
def total_of(request):
    if request.param == "fixed":
        return fixed_total
    return lambda torso: pair_belts(torso.recording()).total


def swing(total, start, stop):
    return np.ptp(total[start * FS : stop * FS])


@pytest.mark.parametrize(
    ("gain", "notice"), [(-1, "backwards"), (0.1, "10 times"), (10, r"0\.(1|099) times")]
)
def test_the_abdomen_is_matched_to_the_thorax_within_15_s(total_of, gain, notice):
    with pytest.warns(InputWarning, match=notice):
        total = total_of(Torso(40, noise=0.001).scale(0, 40, 1, gain))
    assert swing(total, 15, 19) == pytest.approx(4, rel=0.1)


def test_paradox_for_most_of_the_night_is_not_taken_for_a_reversed_belt(total_of):
    torso = Torso(900)
    for start in range(60, 900, 60):
        torso.obstruct(start, start + 44, effort=1)
    total = total_of(torso)
    assert swing(total, 830, 838) > 3.5
    assert swing(total, 860, 880) < 0.5


def test_a_recording_that_starts_in_paradox_ends_up_the_right_way_round(total_of):
    assert swing(total_of(Torso(90).obstruct(0, 14)), 50, 90) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("start", [0, 30, 55])
def test_a_sleeper_whose_belts_are_never_in_phase_is_not_flipped_for_good(total_of, start):
    """As in severe apnea: 64 s of paradox, then a few large breaths a quarter of a turn apart."""
    torso = Torso(600).obstruct(0, 600, effort=1)
    opened = (torso.times + start) % 76 >= 64
    torso.belts[0, opened] = np.cos(2 * np.pi * torso.times[opened] / 4)
    torso.belts[:, opened] = 1.5 * torso.belts[:, opened] + 1  # The lungs stay fuller.
    closed = 76 * 7 - start
    assert swing(total_of(torso), closed + 40, closed + 60) < 1


def test_a_belt_that_is_plugged_back_in_reversed_is_found(total_of):
    torso = Torso(420).scale(100, 420, 1, -1)
    torso.belts[1, torso.during(90, 100)] = np.nan
    with pytest.warns(InputWarning, match="backwards"):
        assert swing(total_of(torso), 400, 420) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("lost", [0, 1])
def test_the_sum_neither_jumps_nor_halves_when_a_belt_is_lost(total_of, lost):
    torso = Torso(100).scale(0, 100, 1, 0.4)
    torso.belts[lost, torso.during(41, 71)] = np.nan
    total = total_of(torso)
    assert swing(total, 50, 70) == pytest.approx(4, rel=0.1)
    assert np.abs(np.diff(total[20 * FS : 70 * FS])).max() < 0.25


def test_clipped_belts_still_give_a_sum(total_of):
    torso = Torso(100, noise=0)
    torso.belts = np.clip(torso.belts, -0.5, 0.5)
    assert swing(total_of(torso), 80, 100) == pytest.approx(2, rel=0.2)
