import numpy as np
import pytest

from eupnea.reference.hearing import listen, reduce_contrast
from eupnea_shared import faults
from eupnea_shared.hearing import _BOUNDS, Hearing
from eupnea_shared.kernels import hearing as kernels
from eupnea_shared.units import MISSING
from tests.sound_levels import breaths, heard, logged, room


def on_the_board(levels):
    hearing, rows = Hearing(), []
    for level in np.nan_to_num(levels, nan=MISSING).astype(int).tolist():
        hearing.step(level)
        rows.append((hearing.audible, hearing.fault))
    return np.array(rows).T


def by_reference(levels):
    found = listen(logged(levels).sound)
    return found.audible, found.fault


@pytest.fixture(params=[on_the_board, by_reference])
def hear(request):
    return request.param


@pytest.mark.parametrize(
    ("size", "fault"),
    [(0, faults.FLAT), (10, faults.OFF), (2000, faults.NOISE), (np.nan, faults.GAP)],
)
def test_a_microphone_that_hears_no_breathing_is_named_for_its_cause(hear, size, fault):
    assert set(hear(heard(room(90, size)))[1][6 * 25 :]) == {fault}


def test_the_microphone_stays_good_through_a_long_apnea(hear):
    audible, fault = hear(heard(breaths(15), room(90), breaths(5)))
    assert not fault[30 * 25 :].any()
    assert not audible[60 * 25 : 150 * 25].any()
    assert np.sum(np.diff(audible[150 * 25 :].astype(int)) > 0) == 10  # Two sounds a breath.


def test_silence_is_not_trusted_for_ever(hear):
    assert hear(heard(breaths(15), room(180)))[1][195 * 25 :].all()


@pytest.mark.parametrize("size", [0, 10, 3000, 20_000, np.nan])
def test_a_dead_or_drowned_microphone_never_reports_trusted_silence(hear, size):
    audible, fault = hear(heard(breaths(15), room(60, size), breaths(15)))
    assert np.logical_or(audible, fault)[62 * 25 : 120 * 25].all()
    assert not fault[-5 * 25 :].any()


def test_a_missing_level_here_and_there_is_bridged(hear):
    levels = heard(breaths(25))
    levels[::37] = np.nan
    assert not hear(levels)[1][30 * 25 :].any()


def test_a_gap_between_sounds_counts_for_no_more_in_a_quieter_room():
    loudness = np.full(200, 70.0)
    gaps = [reduce_contrast(np.r_[loudness, 70 - depth_db])[-1] for depth_db in (2, 10, 40)]
    assert gaps[0] > gaps[1] == gaps[2]


def test_the_boards_loudness_is_exact_for_every_level():
    found = []
    for level in range(32768):
        measures = [level] * kernels.MEASURES
        kernels.measure_ticks(measures, _BOUNDS)
        found.append(measures[kernels.LOUDNESS])
    assert found == np.floor(16 * np.log2(np.maximum(np.arange(32768), 4))).tolist()


def test_both_engines_hear_alike_tick_for_tick():
    broken = [part for size in (0, 10, 5000, np.nan) for part in (room(15, size), breaths(5))]
    levels = heard(room(1), breaths(8), room(20), breaths(3, size=600), *broken, room(130))
    assert np.array_equal(on_the_board(levels), by_reference(levels))
