"""Adaptive peak detection, from the paper on sheep in hemorrhage (section 2 and its Figure 1).

The copy at hand lacks its title page. It is probably Daluwatte et al., Computing in Cardiology
2015. The paper numbers no equations, so the steps are numbered in the order of its text.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, sosfiltfilt

from eupnea.events import Events
from eupnea.published.sampling import at_rate, outside_gaps
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording

RATE_HZ = 20
WINDOW = 10 * RATE_HZ
STEP = 5 * RATE_HZ
FILTER_ORDER = 2  # Not in the paper. Both filters are Butterworth, run forward and backward.
_MARGIN = (WINDOW - STEP) // 2


@dataclass(frozen=True)
class Params:
    lowest_hz: float = within(0.2, 0.1, 1)
    highest_hz: float = within(5.0, 1, 5)
    low_pass_margin_hz: float = within(1.0, 0.1, 4)
    high_pass_percentile: float = within(2.5, 0, 100)
    start_threshold: float = within(0.1, 0, 10)  # In the authors' volts.
    volt: float = within(0.0, 0, 1e11)  # One of those in the signal's unit; 0 takes its SD.
    threshold_share: float = within(0.1, 0, 1)
    history: int = within(100, 1, 10_000)
    mahalanobis_limit: float = within(20.0, 0, 1e6)  # A distance; 4.47 reads 20 as its square.
    reset_s: float = within(5.0, 1, 600)

    def __post_init__(self) -> None:
        check_ranges("peaks", self)


DEFAULT = Params()


def windows_of(belt: Floats) -> Floats:
    """Step 1: 10 s every 5 s. The ends are mirrored, so that the middles cover the whole signal."""
    padded = np.pad(belt, (_MARGIN, _MARGIN + -len(belt) % STEP), "reflect")
    return sliding_window_view(padded, WINDOW)[::STEP]


def frequency_peaks(windows: Floats, params: Params = DEFAULT) -> Floats:
    """Step 2: f_i, the highest line of each window's FFT from 0.2 to 5 Hz."""
    hz = np.arange(WINDOW // 2 + 1) * RATE_HZ / WINDOW
    band = (params.lowest_hz <= hz) & (hz <= params.highest_hz)
    return np.asarray(hz[band][np.abs(np.fft.rfft(windows))[:, band].argmax(axis=1)])


def low_pass(windows: Floats, f_i: Floats, params: Params = DEFAULT) -> Floats:
    """Step 3: each window is cut off at f_i + 1 Hz. Their middle 5 s are joined."""
    filtered = np.empty(windows.shape)
    for hz in np.unique(f_i):
        sections = butter(FILTER_ORDER, hz + params.low_pass_margin_hz, fs=RATE_HZ, output="sos")
        filtered[f_i == hz] = sosfiltfilt(sections, windows[f_i == hz])
    return filtered[:, _MARGIN:-_MARGIN].ravel()


def remove_wander(belt: Floats, f_i: Floats, params: Params = DEFAULT) -> Floats:
    """Step 4: a high-pass at the 2.5th percentile of f_i over the whole recording."""
    corner_hz = float(np.percentile(f_i, params.high_pass_percentile))
    sections = butter(FILTER_ORDER, corner_hz, "highpass", fs=RATE_HZ, output="sos")
    return np.asarray(sosfiltfilt(sections, belt, padtype="even", padlen=WINDOW - 1))


def is_true_extreme(size: float, earlier: deque[float], start: float, params: Params) -> bool:
    """Step 5: a height against HT, or a depth against DT, then against the Mahalanobis limit."""
    if not earlier:
        return size > start
    sizes = np.array(earlier)
    spread = sizes.std(ddof=1) if len(sizes) > 1 else 0
    distance = abs(size - sizes.mean()) / spread if spread else 0
    return bool(
        size > params.threshold_share * sizes.mean() and distance < params.mahalanobis_limit
    )


def find_peaks(y: Floats, params: Params = DEFAULT) -> Events:
    """Step 6, Figure 1: valleys below the baseline BL and peaks above it, in turn.

    Heights and depths are measured from zero; from BL, the test against BL would be idle. PD is
    left out, since it is false whenever VD is true.
    """
    start = params.start_threshold * (params.volt or float(y.std()))
    heights: deque[float] = deque(maxlen=params.history)
    depths: deque[float] = deque(maxlen=params.history)
    valley_detected, total, count = False, 0.0, 0  # VD, and the baseline vector b.
    onsets, found = [], []
    slopes = np.diff(y).tolist()
    for i, value in enumerate(y[1:-1].tolist(), 1):
        baseline = total / count if count else 0
        if slopes[i - 1] < 0 < slopes[i]:
            is_due = not valley_detected and value < baseline
            if is_due and is_true_extreme(-value, depths, start, params):
                depths.append(-value)
                valley_detected, total, count = True, 0.0, 0
        elif slopes[i - 1] > 0 > slopes[i]:
            is_due = valley_detected and value > baseline
            if is_due and is_true_extreme(value, heights, start, params):
                heights.append(value)
                valley_detected = False
                onsets.append(i / RATE_HZ)
                found.append(value)
        else:
            total, count = total + value, count + 1
        if count > params.reset_s * RATE_HZ:
            heights.clear()
            depths.clear()
            valley_detected, total, count = False, 0.0, 0
    return Events(onsets, 0, "peak", height=found)


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    """A `peak` row for each breath, with its `height` in the filtered signal."""
    belt = at_rate(recording.belt, RATE_HZ)
    if len(belt) < WINDOW:
        return Events()
    windows = windows_of(belt - np.median(belt))
    f_i = frequency_peaks(windows, params)
    y = remove_wander(low_pass(windows, f_i, params)[: len(belt)], f_i, params)
    return outside_gaps(find_peaks(y, params), recording.belt)
