"""Breath cycles by the characteristic moment waveform, from Fang, Jiang and Wang, 2018:
equations 1 to 7, and the five steps of section 4.

Equations 1 to 3 take every sample at the audio's own rate (the paper's is 44.1 kHz). The integrals
take every sample too, and are evaluated each 10 ms, so that a night fits in memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, maximum_filter1d
from scipy.signal import find_peaks
from scipy.special import xlogy

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.published.sampling import outside_gaps
from eupnea.ranges import check_ranges, within
from eupnea.recording import LOWEST_AUDIO_HZ, Floats, Recording, Signal, Sound

GRID_HZ = 100
WEAKENING_A = 0.4
WEAKENING_B = 0.6
ENHANCEMENT_C = 1.5
LIMITING_L = 0.85
POWER_N = 20
MINUTE_S = 60


@dataclass(frozen=True)
class Params:
    enhance: bool = within(True, 0, 1)  # Equations 1 to 3; Table 2 has results with and without.
    # Printed as delta = 2.5 and l = 0.1, with which the moment would only smooth.
    delta_s: float = within(0.1, 0.01, 10)
    l_s: float = within(2.5, 0.01, 10)
    stable_rate: float = within(0.0, 0, 200)  # RR_stable, a minute; 0 takes the median cycle.
    apnea_s: float = within(10.0, 1, 120)
    hypopnea_s: float = within(6.5, 1, 120)  # The paper's case has a pause of "about 7 s".

    def __post_init__(self) -> None:
        check_ranges("cmw", self)


DEFAULT = Params()


def entropy(y: Floats) -> Floats:
    """Equation 1: H, read as -y ln|y|."""
    return np.asarray(-xlogy(y, np.abs(y)))


def cut(h: Floats, av: float) -> Floats:
    """Equation 2: H_cut. `av` is the mean of |H|, since that of H is about 0."""
    weakened = WEAKENING_A * h + np.sign(h) * WEAKENING_B * av
    return np.where(np.abs(h) > av, weakened, ENHANCEMENT_C * h)


def limit(h_cut: Floats) -> Floats:
    """Equation 3: y_enhance."""
    return np.asarray(h_cut * (1 - LIMITING_L) + LIMITING_L * (h_cut**2) ** (POWER_N // 2))


def enhanced(sound: Sound) -> Iterator[Floats]:
    """Equations 1 to 3, block by block. A first pass finds `av`."""
    total, count = 0.0, 0
    for y in sound.blocks():
        total, count = total + np.nansum(np.abs(entropy(y))), count + np.isfinite(y).sum()
    return (limit(cut(entropy(y), total / max(count, 1))) for y in sound.blocks())


def grid_means(blocks: Iterator[Floats], sound: Sound) -> tuple[Floats, Floats]:
    """The means of y and of its square over each 10 ms; NaN in a gap."""
    sums, at = np.zeros((3, int(sound.length * GRID_HZ / sound.fs) + 1)), 0
    for y in filter(len, blocks):
        cell = (np.arange(at, at + len(y)) * GRID_HZ / sound.fs).astype(int)
        for row, weights in zip(sums, (None, y, y * y), strict=True):
            row[cell[0] : cell[-1] + 1] += np.bincount(cell - cell[0], weights)
        at += len(y)
    counts, first, second = sums[:, sums[0] > 0]
    return first / counts, second / counts


def _offsets(scale_s: float) -> Floats:
    """Tau - t, from -scale to +scale."""
    reach = round(scale_s * GRID_HZ)
    return np.arange(-reach, reach + 1) / GRID_HZ


def _integral(values: Floats, weights: Floats) -> Floats:
    return np.asarray(correlate1d(values, weights / GRID_HZ))


def time_characteristic(mean: Floats, mean_square: Floats, delta_s: float) -> Floats:
    """Equation 4: the TCW, c."""
    ones = np.ones_like(_offsets(delta_s))
    span_s = len(ones) / GRID_HZ
    y_bar = _integral(mean, ones) / span_s
    return np.maximum(_integral(mean_square, ones) - span_s * y_bar**2, 0)


def moment(c: Floats, l_s: float) -> Floats:
    """Equation 5: I."""
    return _integral(c, _offsets(l_s) ** 2)


def normalized_moment(c: Floats, l_s: float) -> Floats:
    """Equation 6: the CMW, n. It is 0 in digital silence."""
    area = _integral(c, np.ones_like(_offsets(l_s)))
    return moment(c, l_s) / np.where(area > 0, area, np.inf)


def maximum_points(cmw: Floats) -> NDArray[np.intp]:
    """Step 1."""
    return find_peaks(cmw)[0]


def local_maximum_points(points: NDArray[np.intp], cmw: Floats, params: Params) -> NDArray[np.intp]:
    """Step 2: those that are the highest of step 1 within the longer scale on either side."""
    heights = np.zeros(len(cmw))
    heights[points] = cmw[points]
    highest = maximum_filter1d(heights, len(_offsets(max(params.l_s, params.delta_s))))
    return np.compress(cmw[points] == highest[points], points)


def minimum_points(tcw: Floats) -> NDArray[np.intp]:
    """Step 3."""
    return find_peaks(-tcw)[0]


def adjust(points: NDArray[np.intp], minima: NDArray[np.intp], tcw: Floats) -> NDArray[np.intp]:
    """Step 4: each point moves to the nearest minimum of the TCW.

    "Each segmented part contains a breathing signal" (section 5.3), but no step says how. So of
    points between which the TCW never passes its mean, only the last is kept.
    """
    if not len(points) or not len(minima):
        return points[:0]
    moved = np.unique(minima[np.searchsorted((minima[1:] + minima[:-1]) / 2, points)])
    sound_follows = np.maximum.reduceat(tcw, moved) > tcw.mean()
    sound_follows[-1] = True
    return np.asarray(moved[sound_follows])


def respiratory_rates(points_s: Floats, seconds: float) -> Floats:
    """Step 5: RR, the number of segment points in each whole minute."""
    return np.diff(np.searchsorted(points_s, np.arange(0, seconds + 1e-6, MINUTE_S))).astype(float)


def rate_threshold(stable_rate: float, apnea_s: float = DEFAULT.apnea_s) -> float:
    """Equation 7: T_RR. A minute with a lower RR may hold an apnea."""
    return stable_rate - apnea_s * stable_rate / MINUTE_S


def pauses(cycles: Events, params: Params = DEFAULT) -> Events:
    """Section 5.3: dd(i) - 60 / RR_stable is an apnea over 10 s, or else the hypopnea case."""
    stable_s = MINUTE_S / params.stable_rate if params.stable_rate else np.median(cycles.duration)
    pause = cycles.duration - stable_s
    kinds = np.where(pause > params.apnea_s, "apnea", "hypopnea")
    found = Events(cycles.onset + stable_s, pause, kinds, pause=pause)
    return found.select((pause > params.apnea_s) | (pause >= params.hypopnea_s))


def success_rate(segmented: int, counted: int) -> float:
    """Table 2, in percent. It is a ratio of counts, in which misses and doubles cancel."""
    return 100 * segmented / counted if counted else np.nan


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    """A `breath` row for each cycle, with the RR of its minute, and `apnea` and `hypopnea` rows."""
    sound = recording.sound
    if sound is None or not sound.is_audio:
        raise InputError(
            f"the published cmw needs audio at {LOWEST_AUDIO_HZ} Hz or more, not sound levels; "
            "give an audio file, or use --engine reference"
        )
    mean, mean_square = grid_means(enhanced(sound) if params.enhance else sound.blocks(), sound)
    tcw = time_characteristic(np.nan_to_num(mean), np.nan_to_num(mean_square), params.delta_s)
    cmw = normalized_moment(tcw, params.l_s)
    points = local_maximum_points(maximum_points(cmw), cmw, params)
    times = (adjust(points, minimum_points(tcw), tcw) + 0.5) / GRID_HZ
    rates = np.append(respiratory_rates(times, sound.seconds), np.nan)
    rate = rates[(times[:-1] // MINUTE_S).astype(int)]
    cycles = Events(times[:-1], np.diff(times), "breath", rate=rate)
    cycles = outside_gaps(cycles, Signal(mean, GRID_HZ))
    return Events.join([cycles, pauses(cycles, params)]) if len(cycles) else cycles
