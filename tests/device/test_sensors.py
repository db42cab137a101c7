import numpy as np
import pytest

from eupnea_device import sensors
from eupnea_shared.units import MISSING


class Bench:
    """A timer, a clock and an ADC that reads `volts(seconds)` as 12 bits."""

    PERIODIC = 1

    def __init__(self, monkeypatch, counts):
        self.us, self._counts = 0, counts
        monkeypatch.setattr(sensors, "ticks_us", lambda: self.us)
        self.sensors = sensors.AnalogSensors((self, None, None), self, None)
        self.values = []

    def init(self, mode, period, callback):
        self._period_us, self._callback = 1000 * period, callback

    def read_u16(self):
        value = round(self._counts(self.us / 1e6))
        return value << 4 | value >> 8

    def run(self, seconds, reading=True, sampling=True):
        for _ in range(round(seconds * 1e6 / self._period_us)):
            self.us += self._period_us
            if sampling:
                self._callback(self)
            while reading and self.sensors.read():
                self.values.append(self.sensors.row[0])
        return np.array(self.values)


@pytest.mark.parametrize("hum_hz", [49.8, 50.2, 59.8, 60.2, 99.7, 120.2, 150.3])
def test_mains_hum_does_not_alias_into_the_breathing_band(monkeypatch, hum_hz):
    values = Bench(monkeypatch, lambda t: 2048 + 1000 * np.sin(2 * np.pi * hum_hz * t)).run(40) / 16
    amplitudes = np.abs(np.fft.rfft(values - values.mean())) * 2 / len(values)
    assert amplitudes[np.fft.rfftfreq(len(values), 1 / 25) < 3].max() < 1000 / 100


@pytest.mark.parametrize(("counts", "sample"), [(0, -32767), (2048, 8), (4095, 32766)])
def test_full_range_fits_int16_and_is_never_missing(monkeypatch, counts, sample):
    assert set(Bench(monkeypatch, lambda t: counts).run(1)) == {sample}


def test_short_stall_is_counted_and_loses_nothing(monkeypatch):
    bench = Bench(monkeypatch, lambda t: 400 * t)
    bench.run(1)
    bench.run(0.2, reading=False)
    values = bench.run(0.8)
    assert len(values) == 50
    assert np.abs(np.diff(values) - 256).max() <= 2  # `read_u16` repeats the top bits below.
    assert 3 <= bench.sensors.late_ticks <= 5


@pytest.mark.parametrize("sampling", [True, False], ids=["loop held up", "timer held up too"])
def test_long_stall_gives_missing_ticks_and_no_drift(monkeypatch, sampling):
    bench = Bench(monkeypatch, lambda t: 400 * t)
    bench.run(1)
    bench.run(2.015, reading=False, sampling=sampling)
    values = bench.run(5.005)
    known = np.flatnonzero(values != MISSING)
    assert len(values) in (199, 200)
    assert 40 <= len(values) - len(known) <= 51
    assert np.abs((values[known] + 32768) / 6400 - (known + 0.5) / 25).max() < 0.05
    assert 45 <= bench.sensors.late_ticks <= 52


def test_input_is_missing_only_while_it_raises(monkeypatch):
    bench = Bench(monkeypatch, lambda t: 2048 // (not 1.01 < t < 1.99))
    values = bench.run(3)
    assert list(np.flatnonzero(values == MISSING)) == list(range(25, 50))
    assert isinstance(bench.sensors.error, ZeroDivisionError)
