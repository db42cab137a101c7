"""Snores are pulse trains, and a lifelike night's sound is uneven."""

import numpy as np
import pytest

from eupnea.methods.detection import detect
from eupnea.simulation import simulate
from tools.accuracy.cmw import unevenness


def test_a_snore_has_a_palates_pitch():
    night = simulate(40, sound_hz=8000, snoring=1)
    snores = detect("snore", night)
    assert len(snores) == pytest.approx(len(night.annotations.of_kind("breath")), abs=2)
    assert 40 < np.median(snores.measures["pitch"]) < 110


def test_lifelike_sound_changes_more_from_breath_to_breath_over_a_floor_that_moves():
    textbook, lifelike = (
        unevenness(simulate(300, sound_hz=2000, snoring=1, lifelike=choice))
        for choice in (False, True)
    )
    assert lifelike[0] > 2 * textbook[0]
    assert lifelike[1] > textbook[1] + 5


def test_an_obstruction_holds_short_grunts_in_a_lifelike_night():
    options = {"kinds": ("obstructive_apnea",), "event_s": (25, 30), "awake": 0}
    night = simulate(300, sound_hz=2000, lifelike=True, **options)
    onset, length, _ = next(iter(night.annotations.of_kind("obstructive_apnea")))
    tenths = night.sound.load().values[round(onset * 10) * 200 :][: int(length * 10) * 200]
    size = tenths.reshape(-1, 200).std(axis=1)
    assert 3 <= np.sum(size > 5 * np.median(size)) < len(size) / 10
