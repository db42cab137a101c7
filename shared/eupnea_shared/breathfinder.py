"""BreathFinder (Holm et al. 2024): whole breaths, found by fitting sine templates in windows.

Three ticks make a sample of 0.12 s. A window starts every `hop` samples, and its work is spread
over the ticks until the next.
"""

from array import array

from eupnea_shared.breath_placement import Placement, extreme
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.inputs import Inputs
from eupnea_shared.kernels.breathfinder import (
    TEMPLATE,
    autocorrelation,
    load_detrended,
    load_slopes,
    pearson_squared_q12,
)
from eupnea_shared.kernels.memory import byte_view, copy

PARAMETERS = {
    "smoothing_s": (2000, 500, 2500),
    "window_s": (8000, 4000, 12000),
    "overlap": (750, 0, 750),
    "correlation": (750, 0, 1000),
    "probability": (6, 1, 1000),
    "length_mean_s": (3530, 1000, 8000),
    "length_sd_s": (790, 100, 4000),
    "follow_sleeper": (1000, 0, 1000),
    "merge_overlap": (800, 0, 1000),
    "amplitude_gate": (150, 0, 1000),
    "noise_gate": (2000, 0, 20000),
    "unsteady_gate": (10000, 0, 20000),
}

_SHORTEST = const(4)  # Points in a template, and the least that it leaves free in a window.
_RHYTHM_POINTS = const(67)  # At every third sample: 24 s.
_RHYTHM_SAMPLES = const(204)  # From its first slope to the end.
_RHYTHM_LAGS = const(43)
_STEADY_SAMPLES = const(1500)  # A steady rhythm vouches for the signal for three minutes.
_LONGEST_WINDOW = const(201)
_LONGEST_WAIT = const(160)  # Of an open breath.
_LEVEL_BIAS = const(1 << 20)
_STEPS_A_TICK = const(8)  # Lags, or places for a template.
_HIGH = const((1 << 30) - 1)

# The stages of a window. Those from _RHYTHM on scan for peaks.
_IDLE = const(0)
_LOAD_SLOPES = const(1)
_LOAD_WINDOW = const(2)
_RHYTHM = const(3)
_LENGTHS = const(4)
_TEMPLATES = const(5)


def _deviations_q6(probability: int, sd_ms: int) -> int:
    """How many standard deviations out a normal density stays above `probability`; 0 if never."""
    density_q12 = (398942 << 11) // sd_ms << 1  # In thousandths, like `probability`.
    deviations = 0
    while density_q12 >= probability << 12:
        density_q12 -= (density_q12 >> 6) * (2 * deviations + 1) >> 7
        deviations += 1
    return deviations


class Smoother:
    """A cubic Savitzky-Golay filter, `half` samples late, over sums of three int16.

    Its weights are a parabola, so three running moments stand in for the taps. After each `step`,
    `value` and `roughness` (the recent mean size of the second difference) are in 1/16 count.
    """

    def __init__(self, half: int) -> None:
        self._half = half
        self._taps = array("i", bytes(8 * half + 4))
        self._top = 3 * half * (half + 1) - 1
        self._divisor = ((2 * half + 3) * (4 * half * half - 1) + 8) >> 4
        self._at = self._sum = self._moment = self._second_moment = 0
        self.value = self.roughness = 0

    def hold(self, sample: int) -> None:
        """Start as if the signal had always been `sample`."""
        half = self._half
        for i in range(2 * half + 1):
            self._taps[i] = sample
        self._sum = (2 * half + 1) * sample
        self._second_moment = self._sum * (half * (half + 1)) // 3
        self._moment = 0

    def step(self, new: int) -> None:
        half = self._half
        taps = self._taps
        at = self._at
        bend = abs(new - 2 * taps[at - 1] + taps[at - 2])
        self.roughness += bend // 3 - (self.roughness >> 4)
        old = taps[at]
        taps[at] = new
        self._at = at + 1 if at < 2 * half else 0
        entering = half * new
        leaving = (half + 1) * old
        self._second_moment += self._sum - 2 * self._moment + half * entering - (half + 1) * leaving
        self._moment += entering + leaving - self._sum
        self._sum += new - old
        # With `half` at 10 the terms reach 329 * 21 and 5 * 770 times 3 * 2**15: under 2**30.
        self.value = (self._top * self._sum - 5 * self._second_moment) // self._divisor


class BreathFinder:
    def __init__(self, emit: Emit, inputs: Inputs, parameters: Parameters) -> None:
        assert inputs.belt is not None
        self._belt = inputs.belt
        self._points = points = (parameters["window_s"] + 60) // 120
        self._hop = hop = (points * (1000 - parameters["overlap"]) + 500) // 1000
        self._half = (parameters["smoothing_s"] + 120) // 240
        self._least_fit_q12 = parameters["correlation"] ** 2 * 64 // 15625
        mean_ms = parameters["length_mean_s"]
        sd_ms = parameters["length_sd_s"]
        self._mean_q8 = self._usual_q8 = (mean_ms << 8) // 120  # The prior's mean, in samples.
        self._reach_q8 = 4 * _deviations_q6(parameters["probability"], sd_ms) * sd_ms // mean_ms
        self._follows = parameters["follow_sleeper"]
        self._amplitude_gate_q8 = parameters["amplitude_gate"] * 32 // 125
        self._noise_gate_q4 = parameters["noise_gate"] * 2 // 125
        self._unsteady_gate_q4 = parameters["unsteady_gate"] * 2 // 125

        # Windows end at `_last`. The samples for the next one gather after it.
        self._last = last = max(_RHYTHM_SAMPLES, _LONGEST_WAIT + hop)
        self._smooth = array("i", bytes(4 * (last + 1 + hop)))
        self._scratch_view = byte_view(self._smooth)  # No state of its own.
        self._window = array("H", bytes(2 * max(points, _RHYTHM_POINTS)))
        self._smoother = Smoother(self._half)
        self._placement = Placement(
            emit, self._belt, self._smooth, last, parameters["merge_overlap"]
        )
        self._started = self._ticks = self._block = self._gathered = 0
        self._roughness = self._steady = 0
        self._stage = self._at = self._stop = self._before = self._latest = self._lowest = 0
        self._stride = self._length = self._second = self._third = self._fitted = 0

    def step(self) -> None:
        self._placement.age += 1
        self._take(0)

    def finish(self) -> None:
        """Hold the last sample until a window has passed the end of the signal."""
        for overrun in range(1, 3 * (self._half + self._hop + _SHORTEST)):
            self._take(overrun)
        while self._stage:
            self._work()
        self._placement.close()

    def _take(self, overrun: int) -> None:
        sample = self._belt.sample
        if not self._started and self._belt.started:
            self._started = 1
            self._block = self._ticks * sample
            self._smoother.hold(3 * sample)
            self._smoother.step(3 * sample)
            self._smooth[0] = self._smoother.value + _LEVEL_BIAS
            copy(self._scratch_view, 4, self._scratch_view, 0, 4 * len(self._smooth) - 4)
        self._block += sample
        self._ticks = ticks = self._ticks + 1
        if ticks == 3:
            self._smoother.step(self._block)
            self._ticks = self._block = 0
            self._gathered += 1
            self._smooth[self._last + self._gathered] = self._smoother.value + _LEVEL_BIAS
            if self._gathered == self._hop:
                self._start_window(overrun)
                return
        if self._stage:
            self._work()

    def _start_window(self, overrun: int) -> None:
        while self._stage:
            self._work()
        self._gathered = 0
        copy(self._scratch_view, 0, self._scratch_view, 4 * self._hop, 4 * self._last + 4)
        placement = self._placement
        placement.age = 3 * self._half + 1 - overrun
        placement.least = self._belt.size * self._amplitude_gate_q8 >> 8
        placement.advance(self._hop)
        self._roughness = self._smoother.roughness
        self._steady = max(self._steady - self._hop, 0)
        if self._reach_q8:
            self._stage = _LOAD_SLOPES

    def _work(self) -> None:
        if self._stage >= _RHYTHM:
            self._scan()
        elif self._stage == _LOAD_SLOPES:
            load_slopes(self._window, self._smooth, self._last - _RHYTHM_SAMPLES, _RHYTHM_POINTS)
            self._begin(_RHYTHM, 0, _RHYTHM_LAGS + 1)
        else:
            self._load_window()

    def _load_window(self) -> None:
        gate_q4 = self._noise_gate_q4 if self._steady else self._unsteady_gate_q4
        self._placement.noise = self._roughness * gate_q4 >> 4  # Within 2**21 * 320.
        smooth = self._smooth
        points = self._points
        stride = (2 * self._mean_q8 + self._usual_q8) // (2 * self._usual_q8)
        self._stride = stride = max(1, min(stride, 3, _LONGEST_WINDOW // points))
        first = self._last - stride * (points - 1)
        low = smooth[extreme(smooth, first, self._last, 1)]
        high = smooth[extreme(smooth, first, self._last, -1)]
        load_detrended(self._window, smooth, first, stride, points, low, high)
        mean_q8 = self._mean_q8 // stride
        reach_q8 = mean_q8 * self._reach_q8 >> 8
        self._length = self._second = self._fitted = 0
        self._third = min(max((mean_q8 + 128) >> 8, _SHORTEST), points - _SHORTEST)
        shortest = max(((mean_q8 - reach_q8) >> 8) + 1, _SHORTEST)
        self._begin(_LENGTHS, shortest - 1, min((mean_q8 + reach_q8) >> 8, points - _SHORTEST) + 2)

    def _begin(self, stage: int, at: int, stop: int) -> None:
        self._stage = stage
        self._at = at
        self._stop = stop
        self._before = self._latest = self._lowest = _HIGH

    def _scan(self) -> None:
        """Compute a few more values of this stage's curve, or as far as its next peak."""
        at = self._at
        if at >= self._stop:
            self._next_stage()
            return
        before = self._before
        latest = self._latest
        window, stage = self._window, self._stage
        points = _RHYTHM_POINTS if stage == _RHYTHM else self._points
        stop = min(at + _STEPS_A_TICK, self._stop)
        is_peak = False
        while at < stop and not is_peak:
            if stage == _TEMPLATES:
                value = pearson_squared_q12(window, at, self._length, TEMPLATE)
            else:
                value = autocorrelation(window, points, at)
                if value < self._lowest:
                    self._lowest = value
            is_peak = before < latest >= value
            before = latest
            latest = value
            at += 1
        self._at = at
        self._before = before
        self._latest = latest
        if is_peak:
            self._take_peak(at - 2, before)

    def _take_peak(self, at: int, value: int) -> None:
        stride = self._stride
        if self._stage == _RHYTHM:
            energy = autocorrelation(self._window, _RHYTHM_POINTS, 0)
            if 2 * (value - self._lowest) > energy and 10 * value > energy:
                if self._follows:
                    self._mean_q8 += (768 * at - self._mean_q8 + 2) >> 2
                if 200 * value > (120 - at) * energy:  # Both are within 67 * 2**16.
                    self._steady = _STEADY_SAMPLES
                self._stage = _LOAD_WINDOW
        elif self._stage == _LENGTHS:
            # Lags come in rising order, so one is nearer the mean than an earlier one when the
            # mean lies beyond their midpoint.
            beyond = self._mean_q8 // stride - 128 * at
            if not self._length or 128 * self._length < beyond:
                self._second = self._length
                self._length = at
            elif not self._second or 128 * self._second < beyond:
                self._second = at
        elif value >= self._least_fit_q12:
            start = self._last - stride * (self._points - 1 - at)
            if self._placement.add(start, start + stride * self._length, value):
                self._fitted = 1

    def _next_stage(self) -> None:
        """As in the paper, a window is done with the first length that fits anywhere in it."""
        if self._stage == _RHYTHM:
            self._stage = _LOAD_WINDOW
            return
        if self._stage == _TEMPLATES or not self._length:
            self._length = self._second or self._third
            if not self._second:
                self._third = 0
            self._second = 0
        stage = _TEMPLATES if self._length and not self._fitted else _IDLE
        self._begin(stage, 0, self._points - self._length + 1)
