"""BreathFinder, from Holm et al., Nature and Science of Sleep, 2024.

The paper numbers no equations, so the steps are numbered in the order of its text.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import detrend, find_peaks, savgol_filter

from eupnea.events import Events
from eupnea.published.sampling import at_rate, outside_gaps
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording

RATE_HZ = 25
SMOOTHING_ORDER = 3
PHASE = 1.5 * np.pi  # Theta: the template starts and ends at -1.
_SHORTEST_TEMPLATE = 3  # Samples.


@dataclass(frozen=True)
class Params:
    smoothing_s: float = within(2.0, 0.2, 10)
    window_s: float = within(8.0, 2, 60)
    overlap: float = within(0.55, 0, 0.95)
    correlation: float = within(0.75, 0, 1)
    # The text omits these two. They are the values of the authors' package.
    mean_length_s: float = within(3.53, 0.2, 30)
    length_sd_s: float = within(0.79, 0.01, 30)
    length_limit_sds: float = within(3.0, 0, 100)
    merge_overlap: float = within(0.8, 0, 1)

    def __post_init__(self) -> None:
        check_ranges("breathfinder", self)


DEFAULT = Params()


class Breath(NamedTuple):
    """In samples, with the correlation of its template."""

    start: int
    end: int
    rho: float


def smooth(belt: Floats, params: Params = DEFAULT) -> Floats:
    """Step 1: a Savitzky-Golay filter of third order over two seconds."""
    odd_length = round(params.smoothing_s * RATE_HZ) | 1
    return np.asarray(savgol_filter(belt, odd_length, SMOOTHING_ORDER))


def remove_skew(window: Floats) -> Floats:
    """Step 2: less its fitted line. The intercept goes too, or it would swamp the ACF."""
    return np.asarray(detrend(window))


def autocorrelation(window: Floats) -> Floats:
    """Step 3: the ACF, for shifts from 0."""
    return np.correlate(window, window, "full")[len(window) - 1 :] / len(window)


def length_candidates(window: Floats, params: Params = DEFAULT) -> list[int]:
    """Step 4: the ACF's peaks within three SDs of the mean length, the most probable first."""
    lengths, _ = find_peaks(autocorrelation(window))
    sds = np.abs(lengths / RATE_HZ - params.mean_length_s) / params.length_sd_s
    likely = (sds <= params.length_limit_sds) & (lengths >= _SHORTEST_TEMPLATE)
    return [int(length) for length in lengths[likely][np.argsort(sds[likely])]]


def template(length: int) -> Floats:
    """Step 5: one cycle of a sine."""
    return np.sin(np.arange(length) * 2 * np.pi / length + PHASE)


def pearson(window: Floats, sine: Floats) -> Floats:
    """Step 6: rho at each place in the window. It is 0 where the signal is flat."""
    pieces = sliding_window_view(window, len(sine))
    covariance = pieces @ (sine - sine.mean()) / len(sine)
    sigmas = pieces.std(axis=1) * sine.std()
    return np.asarray(covariance / np.where(sigmas > 0, sigmas, np.inf))


def breath_in(window: Floats, at: int, params: Params = DEFAULT) -> Breath | None:
    """Step 7: the first peak of rho that passes, for the first length that has one."""
    for length in length_candidates(window, params):
        rho = pearson(window, template(length))
        if onsets := find_peaks(rho, height=params.correlation)[0].tolist():
            return Breath(at + onsets[0], at + onsets[0] + length, rho[onsets[0]])
    return None


def search(belt: Floats, params: Params = DEFAULT) -> list[Breath]:
    """Step 8: the next window overlaps 55% of the breath found, or else 55% of the window.

    The text says both that windows overlap and that they move to the end of a breath. Starting
    exactly there would put the next onset on the window's edge, where rho can have no peak.
    """
    size = round(params.window_s * RATE_HZ)
    found, at = [], 0
    while True:
        if breath := breath_in(remove_skew(belt[at : at + size]), at, params):
            found.append(breath)
            at = breath.end - round(params.overlap * (breath.end - breath.start))
        elif at + size < len(belt):
            at += round((1 - params.overlap) * size)
        else:
            return found


def weighted_overlap(a: Breath, b: Breath) -> float:
    """O_w, clamped at 0."""
    shared = min(a.end, b.end) - max(a.start, b.start)
    return max(0, 2 * shared / (a.end - a.start + b.end - b.start))


def merge_doubles(breaths: list[Breath], params: Params = DEFAULT) -> list[Breath]:
    """Step 9, Figure 5a: neighbours that overlap by 80% become one that covers both."""
    merged: list[Breath] = []
    for breath in sorted(breaths):
        if merged and weighted_overlap(merged[-1], breath) >= params.merge_overlap:
            last = merged.pop()
            breath = Breath(last.start, max(last.end, breath.end), max(last.rho, breath.rho))
        merged.append(breath)
    return merged


def remove_overlaps(breaths: list[Breath], belt: Floats) -> list[Breath]:
    """Step 10, Figure 5b: neighbours that still overlap meet at the lowest sample that they share.

    The paper does not cover a breath that lies wholly inside another. It is dropped.
    """
    placed: list[Breath] = []
    for breath in sorted(breaths, key=lambda b: (b.start, -b.end)):
        if placed and breath.start < (last := placed[-1]).end:
            if breath.end <= last.end:
                continue
            first = max(breath.start, last.start + 1)
            lowest = first + int(belt[first : last.end + 1].argmin())
            placed[-1], breath = last._replace(end=lowest), breath._replace(start=lowest)
        placed.append(breath)
    return placed


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    """A `breath` row for each cycle. `confidence` is the correlation of its template."""
    belt = at_rate(recording.belt, RATE_HZ)
    if len(belt) <= params.smoothing_s * RATE_HZ + 1:
        return Events()
    belt = smooth(belt - np.median(belt), params)
    breaths = remove_overlaps(merge_doubles(search(belt, params), params), belt)
    start, end, rho = np.reshape(breaths, (-1, 3)).T
    found = Events(start / RATE_HZ, (end - start) / RATE_HZ, "breath", confidence=rho)
    return outside_gaps(found, recording.belt)
