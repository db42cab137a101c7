import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from eupnea.reference import pulse_oximeter as reference
from eupnea_shared import pulse_oximeter as fixed
from tests.light import finger
from tools.accuracy.light import read_fixed

ENGINES = pytest.mark.parametrize("read", [reference.read_light, read_fixed])


def states(light):
    oximeter, found = fixed.PulseOximeter(), []
    for red, infrared in light.astype(int).tolist():
        oximeter.step(red, infrared)
        found.append(oximeter.state)
    return np.array(found)


def shaken(light, start_s, stop_s):
    noise = np.random.default_rng(1).normal(size=len(light))
    shake = sosfilt(butter(2, (0.3, 4), "band", fs=25, output="sos"), noise)
    time_s = np.arange(len(light)) / 25
    return (
        light * (1 + 0.03 * shake / shake.std() * (start_s < time_s) * (time_s < stop_s))[:, None]
    )


@ENGINES
@pytest.mark.parametrize(
    ("spo2", "pulse", "perfusion"),
    [(98, 35, 0.01), (90, 61, 0.002), (75, 110, 0.08), (60, 180, 0.02)],
)
def test_spo2_and_pulse_are_read_after_a_few_beats(read, spo2, pulse, perfusion):
    found = read(*finger(30, spo2, pulse, perfusion, noise=3).T)
    settled = round(25 * 60 / pulse * 10)
    assert np.isfinite(found.spo2[round(25 * 60 / pulse * 5) :]).all()
    assert found.spo2[settled:] == pytest.approx(spo2, abs=1.5)
    assert found.pulse[settled:] == pytest.approx(pulse, rel=0.03)


def test_the_twins_agree_through_a_desaturation_and_a_missing_finger():
    light = finger(120, 96 - 25 * np.sin(np.linspace(0, 2 * np.pi, 3000)) ** 2)
    light[1500:1600] = 900
    ours, twin = read_fixed(*light.T), reference.read_light(*light.T)
    assert ours.spo2 == pytest.approx(twin.spo2, abs=0.25, nan_ok=True)
    assert ours.pulse == pytest.approx(twin.pulse, abs=0.25, nan_ok=True)
    assert np.nanmin(ours.spo2) == pytest.approx(71, abs=1)
    assert (fixed.INTERCEPT, fixed.SLOPE) == (10 * reference.INTERCEPT, 10 * reference.SLOPE)


@ENGINES
def test_the_calibration_line_is_a_setting(read):
    assert read(*finger(10, 95).T, 104.0, -17.0).spo2[-1] == pytest.approx(104 - 17 * 0.5, abs=0.3)


@ENGINES
def test_movement_is_a_gap_and_not_a_desaturation(read):
    spo2 = read(*shaken(finger(60), 20, 40).T).spo2
    assert np.isnan(spo2[25 * 25 : 40 * 25]).mean() > 0.9
    assert np.nanmin(spo2) > 93
    assert np.isfinite(spo2[52 * 25 :]).all()


@ENGINES
def test_an_irregular_heart_is_still_read(read):
    beat = finger(1, pulse=60, noise=0)
    waits = np.random.default_rng(0).integers(15, 33, 40)
    beats = [np.vstack([beat[:5], beat[np.linspace(5, 24, n - 5).astype(int)]]) for n in waits]
    assert read(*np.vstack(beats).T).spo2[150:] == pytest.approx(95, abs=1)


@pytest.mark.parametrize(
    ("light", "state"),
    [
        (finger(20, counts=1500), fixed.NO_FINGER),
        (finger(20, counts=262_143, perfusion=0, noise=0), fixed.TOO_BRIGHT),
        (finger(20, perfusion=0.0002), fixed.WEAK_PULSE),
        (finger(20, perfusion=0, noise=100), fixed.WEAK_PULSE),
        (shaken(finger(20), 0, 20), fixed.MOVEMENT),
        (finger(20, 97)[:, ::-1], fixed.OUT_OF_RANGE),
    ],
)
def test_each_lack_of_a_reading_is_named(light, state):
    assert np.mean(states(light)[125:] == state) > 0.8
    assert np.isnan(reference.read_light(*light.T).spo2[125:]).mean() > 0.9
