"""Adaptive peak detection. docs/methods/peaks.md gives the paper and the departures from it."""

from collections import deque
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.ranges import check_ranges, within
from eupnea.recording import TICK_HZ, Floats, Recording
from eupnea.reference.quality import Survey, survey
from eupnea.resampling import bridge_gaps, resample

FS = TICK_HZ
ADULT_BAND_HZ = (0.15, 0.65)
DRIFT_HZ = 0.05  # Slower change is kept out of the spectra, into whose first bins it would leak.
LOWEST_CORNER_HZ = 0.2
FAINT = 0.25  # Of the size of recent breaths.
FEWEST_FOR_SPREAD = 5

Indices = NDArray[np.intp]
Spectra = NDArray[np.complex128]


@dataclass(frozen=True)
class Params:
    window_s: float = within(10.0, 4, 60)
    step_s: float = within(5.0, 1, 30)
    lowest_hz: float = within(0.1, 0.1, 1)
    highest_hz: float = within(5.0, 1, 5)
    adult_weight: float = within(2.0, 1, 4)
    lowpass_ratio: float = within(0.7, 0.5, 4)
    lowpass_margin_hz: float = within(0.25, 0.1, 4)
    highpass_percentile: float = within(2.5, 0, 50)
    threshold: float = within(0.1, 0.01, 1)
    history_breaths: int = within(100, 5, 200)
    mahalanobis_limit: float = within(20.0, 1, 100)
    least_spread: float = within(0.5, 0, 1)
    reset_s: float = within(5.0, 1, 20)
    reset_breaths: float = within(2.5, 0, 10)
    small_height: float = within(0.6, 0, 1)
    gap_intervals: float = within(1.5, 1, 3)

    def __post_init__(self) -> None:
        check_ranges("peaks", self)
        if 2 * self.step_s > self.window_s:
            raise InputError(f"peaks.step_s is {self.step_s}; it must be at most half of window_s")

    @property
    def window(self) -> int:
        return round(self.window_s * FS)

    @property
    def step(self) -> int:
        return round(self.step_s * FS)

    @property
    def lead(self) -> int:
        """Samples of a window before the step that it stands for."""
        return (self.window - self.step) // 2


DEFAULT = Params()
PRESETS = {
    "paper": Params(
        lowest_hz=0.2,
        adult_weight=1.0,
        lowpass_ratio=1.0,
        lowpass_margin_hz=1.0,
        least_spread=0.0,
        reset_breaths=0.0,
        small_height=0.0,
    )
}


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    belt = resample(recording.belt, FS)
    if belt.seconds < 1:
        return Events(height=())
    values = bridge_gaps(belt.values)
    drift = moving_mean(values, DRIFT_HZ)
    spectra = window_spectra(values - drift, params)
    quality = survey(belt)
    rate_hz = peak_frequencies(spectra, quality, params)
    smooth = low_pass(spectra, rate_hz, params)[: len(values)] + drift
    wave = high_pass(smooth, rate_hz, params)
    valleys, peaks = find_peaks(wave, smooth, rate_hz, quality, params)
    kept = interval_rule(peaks, smooth[peaks] - smooth[valleys], rate_hz, params)
    valleys, peaks = valleys[kept], peaks[kept]
    height = np.maximum(values[peaks] - values[valleys], smooth[peaks] - smooth[valleys])
    return Events(peaks / FS, 0.0, "peak", height=height)


def moving_mean(values: Floats, hz: float) -> Floats:
    """The centred mean over one period of `hz`."""
    width = 2 * round(FS / hz / 2) + 1
    mean: Floats = uniform_filter1d(values - values[0], width, mode="nearest") + values[0]
    return mean


def window_spectra(values: Floats, params: Params) -> Spectra:
    padded = np.pad(values, (params.lead, params.window), mode="edge")
    return np.fft.rfft(sliding_window_view(padded, params.window)[: len(values) : params.step])


def peak_frequencies(spectra: Spectra, quality: Survey, params: Params) -> Floats:
    """Each window's strongest frequency. Heartbeat ripple must be far the stronger to win.

    A pause keeps the frequency of the breaths before it.
    """
    hz = np.arange(spectra.shape[1]) * FS / params.window
    band = np.flatnonzero((hz >= params.lowest_hz) & (hz < params.highest_hz + FS / params.window))
    weight = np.where((hz > ADULT_BAND_HZ[0]) & (hz < ADULT_BAND_HZ[1]), params.adult_weight, 1)
    swing = np.abs(spectra[:, band]) * (weight[band] * 4 / params.window)
    windows = np.arange(len(spectra))
    faint = swing.max(axis=1) < FAINT * quality.size_near(windows * params.step / FS)
    latest = np.maximum.accumulate(np.where(faint, 0, windows))
    return np.asarray(hz[band[swing.argmax(axis=1)[latest]]], float)


def low_pass(spectra: Spectra, rate_hz: Floats, params: Params) -> Floats:
    """Filter each window above its own peak frequency, and join their middles.

    The response is Gaussian, 3 dB down at the cutoff: it has no ringing to mistake for breaths.
    """
    rates, which = np.unique(rate_hz, return_inverse=True)
    cutoff_hz = params.lowpass_ratio * rates + params.lowpass_margin_hz
    response = 0.5 ** (0.5 * (np.fft.rfftfreq(params.window, 1 / FS) / cutoff_hz[:, None]) ** 2)
    windows = np.fft.irfft(spectra * response[which], params.window)
    start, end, fade = params.lead, params.lead + params.step, params.lead // 2
    # Each takes over gradually, or the seam would be a peak.
    earlier = windows[:-1, end : end + fade] - windows[1:, start : start + fade]
    windows[1:, start : start + fade] += earlier * np.linspace(1, 0, fade)
    return windows[:, start:end].ravel()


def high_pass(smooth: Floats, rate_hz: Floats, params: Params) -> Floats:
    """Remove the wander below a low percentile of the peak frequencies.

    The few windows that are slower still take the lowest corner, so that they keep their breaths.
    """
    rate_hz = np.maximum(rate_hz, LOWEST_CORNER_HZ)
    corner_hz = float(np.percentile(rate_hz, params.highpass_percentile, method="lower"))
    wander = moving_mean(moving_mean(smooth, corner_hz), corner_hz)
    if rate_hz.min() < corner_hz:
        slower = np.repeat(rate_hz < corner_hz, params.step)[: len(smooth)]
        lowest = rate_hz.min()
        wander[slower] = moving_mean(moving_mean(smooth, lowest), lowest)[slower]
    return smooth - wander


def turning_points(wave: Floats) -> Indices:
    """Where the slope changes sign, and both ends."""
    rising = wave[1:] > wave[:-1]
    return np.concatenate([[0], np.flatnonzero(rising[1:] != rising[:-1]) + 1, [len(wave) - 1]])


class History:
    """The latest peak heights, or valley depths."""

    def __init__(self, params: Params) -> None:
        self._params = params
        self._values: deque[float] = deque()
        self._sum = self._squares = self.mean = 0.0

    def threshold(self, size: float) -> float:
        """A share of the mean, or of the present `size` of breaths if that is less."""
        return self._params.threshold * (self.mean if 0 < self.mean < size else size)

    def admit(self, value: float) -> bool:
        """Remember the value, unless its Mahalanobis distance from the others is too great."""
        params, values, mean = self._params, self._values, self.mean
        if len(values) >= FEWEST_FOR_SPREAD:
            spread = sqrt(max(self._squares / len(values) - mean * mean, 0.0))
            # The small floor keeps rounding from deciding among identical breaths.
            spread = max(spread, (params.least_spread or 1e-3) * mean)
            if abs(value - mean) >= params.mahalanobis_limit * spread:
                return False
        oldest = values.popleft() if len(values) == params.history_breaths else 0.0
        values.append(value)
        self._sum += value - oldest
        self._squares += value * value - oldest * oldest
        self.mean = self._sum / len(values)
        return True


def find_peaks(
    wave: Floats, smooth: Floats, rate_hz: Floats, quality: Survey, params: Params
) -> tuple[Indices, Indices]:
    """The paper's state machine. Gives each accepted peak, and the valley before it."""
    turns = turning_points(wave)
    at, y, level = turns.tolist(), wave[turns].tolist(), smooth[turns].tolist()
    area = np.cumsum(wave)[turns].tolist()
    size = quality.size_near(turns / FS).tolist()
    least = quality.least_height(turns / FS).tolist()
    breath_s = 1 / rate_hz[turns // params.step]
    patience = (FS * np.maximum(params.reset_s, params.reset_breaths * breath_s)).tolist()

    heights, depths = History(params), History(params)
    found: list[tuple[int, int]] = []
    valley = peak = 0  # The same while no peak is in sight.
    top = 0.0  # The highest point since the peak, before the high-pass.
    depth, since = 0.0, 0
    for now in range(1, len(at)):
        if y[now] > y[now - 1]:
            if peak == valley:
                if y[now] - y[valley] > heights.threshold(size[now]):
                    peak, top = now, level[now]
            elif y[now] > y[peak]:
                peak, top = now, level[now]
            else:
                top = max(top, level[now])
            continue
        # The fall must be there before the high-pass too, which makes humps out of steps.
        fall = min(y[peak] - y[now], 2 * (top - level[now]))
        if peak != valley and fall > depths.threshold(size[now]):
            baseline = (area[now] - area[valley]) / (at[now] - at[valley])
            if y[now] < baseline or now == len(at) - 1:
                if (
                    level[peak] - level[valley] > least[peak]
                    and (not depth or depths.admit(depth))
                    and heights.admit(y[peak] - y[valley])
                ):
                    found.append((at[valley], at[peak]))
                    since = at[peak]
                depth, valley = y[peak] - y[now], now
                peak = now
        elif peak == valley and y[now] < y[valley]:
            depth += y[valley] - y[now] if depth else 0.0
            valley = peak = now
        if at[now] - since > patience[now] and (
            peak == valley or at[now] - at[peak] > patience[now]
        ):
            heights, depths = History(params), History(params)
            valley = peak = now
            depth, since = 0.0, at[now]
    valleys, peaks = np.array(found, np.intp).reshape(-1, 2).T
    return valleys, peaks


def interval_rule(peaks: Indices, heights: Floats, rate_hz: Floats, params: Params) -> list[int]:
    """Which peaks to keep: a small one between two larger ones stays only if it fills a gap.

    A tiny one, of half that height, needs twice the gap.
    """
    if not len(peaks):
        return []
    at, height = peaks.tolist(), heights.tolist()
    kept = [0]
    interval = FS / float(rate_hz[at[0] // params.step])
    for now in range(1, len(at)):
        before = kept[-1]
        if now + 1 < len(at):
            small = params.small_height * min(height[before], height[now + 1])
            gap = params.gap_intervals * interval * (2 if height[now] < small / 2 else 1)
            if height[now] < small and at[now + 1] - at[before] < gap:
                continue
        interval += (min(at[now] - at[before], 2 * interval) - interval) / 4
        kept.append(now)
    return kept
