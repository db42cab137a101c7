"""Three-stage breathing effort, from Adha and Igasaki, IEEE Access 9, 2021: equations 1 to 9.

Equations 10 to 14 score any engine's stages, and are in `eupnea.analysis.effort`. The paper's
significance tests are in `ord_significance`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.signal import butter, sosfiltfilt

from eupnea.events import Events
from eupnea.published.sampling import at_rate, outside_gaps, runs
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording, Signal

RATE_HZ = 128
BAND_HZ = (0.07, 0.8)
FILTER_ORDER = 2  # Not in the paper. The filter is Butterworth, run forward and backward.
SEGMENT_S = 5.0
STEP_S = 0.5
DROP_S = 10.0  # The span of G10.
_SEGMENTS_AT_ONCE = 1000  # Bounds the memory of equation 2.
_LEAST_POWER = 1e-12  # F and G are limits at P = 0.


@dataclass(frozen=True)
class Params:
    full_scale: float = within(0.0, 0, 1e11)  # y_max; 0 takes half of each belt's span.
    threshold_percent: float = within(-40.75, -100, 0)  # T_ORD.
    baseline_s: float = within(120.0, 1, 3600)
    top_percent: float = within(20.0, 1, 100)  # Pc.
    stage4_percent: float = within(-80.0, -100, 0)  # Section V gives 80 to 85%.

    def __post_init__(self) -> None:
        check_ranges("ord", self)


DEFAULT = Params()


class Effort(NamedTuple):
    """F, G and the baseline of the latest D (NaN before the first) for each segment, and each D."""

    f: Floats
    g: Floats
    baseline: Floats
    divergences: NDArray[np.intp]


def linearize(y: Floats, y_max: float) -> Floats:
    """Equation 1."""
    return np.asarray(4 * y / y_max)


def band_pass(y: Floats) -> Floats:
    """Section III.B."""
    sections = butter(FILTER_ORDER, BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    return np.asarray(sosfiltfilt(sections, y, padlen=round(SEGMENT_S * RATE_HZ) - 1))


def power(thorax: Floats, abdomen: Floats) -> Floats:
    """Equation 2: P of each segment. Elements above its mean plus its SD are left out."""
    length, step = round(SEGMENT_S * RATE_HZ), round(STEP_S * RATE_HZ)
    segments = sliding_window_view((thorax + abdomen) ** 2, length)[::step]
    parts = []
    for at in range(0, len(segments), _SEGMENTS_AT_ONCE):
        e = segments[at : at + _SEGMENTS_AT_ONCE]
        parts.append(e.mean(axis=1, where=e <= (e.mean(axis=1) + e.std(axis=1))[:, None]))
    return np.asarray(np.maximum(np.concatenate(parts), _LEAST_POWER))


def normalized_power(p: Floats) -> Floats:
    """Equation 3: F."""
    return np.asarray(np.log1p(p) / p)


def reciprocal_divergence(p: Floats) -> Floats:
    """Equation 4: G."""
    return np.asarray(np.log1p(1 / p) * p)


def divergence_points(f: Floats, g: Floats) -> NDArray[np.intp]:
    """Equation 5: each D. A segment with F = G counts as before it, as in equation 6."""
    return 1 + np.flatnonzero((f[:-1] <= g[:-1]) & (f[1:] > g[1:]))


def stages(f: Floats, g: Floats, theta: Floats) -> NDArray[np.int_]:
    """Equation 6: BE. G is below alpha, ln 2, whenever F > G. Without a theta it is stage 1."""
    return np.select([f <= g, theta <= g, g < theta], [1, 2, 3], 1)


def adaptive_threshold(baseline: ArrayLike, threshold_percent: float) -> Floats:
    """Equation 7: theta, without the misprinted tilde."""
    m = np.asarray(baseline, float)
    return np.asarray(m * threshold_percent / 100 + m)


def revise(x: ArrayLike, top_percent: float = DEFAULT.top_percent) -> Floats:
    """Equation 8: R, the largest 20% of the sorted values."""
    ordered = np.sort(np.asarray(x, float))
    return ordered[-max(1, round(len(ordered) * top_percent / 100)) :]


def percentage_drop(g: ArrayLike, baseline: ArrayLike) -> Floats:
    """Equation 9: g_d, without the misprinted tilde. It is negative when G fell."""
    return np.asarray(100 * np.subtract(g, baseline) / baseline)


def _prepared(belt: Signal, params: Params) -> Floats:
    y = at_rate(belt, RATE_HZ)
    y_max = params.full_scale or np.ptp(belt.values[np.isfinite(belt.values)]) / 2
    return band_pass(linearize(y - np.median(y), y_max or 1))


def measure_effort(recording: Recording, params: Params = DEFAULT) -> Effort:
    """Equations 1 to 5 and 8: all that does not depend on T."""
    belts = recording.signals["thorax"], recording.signals["abdomen"]
    if min(np.isfinite(belt.values).sum() / belt.fs for belt in belts) < SEGMENT_S:
        return Effort(np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.intp))
    thorax, abdomen = (_prepared(belt, params) for belt in belts)
    p = power(thorax[: len(abdomen)], abdomen[: len(thorax)])
    f, g = normalized_power(p), reciprocal_divergence(p)
    points, before = divergence_points(f, g), round(params.baseline_s / STEP_S)
    medians = [np.median(revise(g[max(0, d - before) : d], params.top_percent)) for d in points]
    latest = np.searchsorted(points, np.arange(len(g)), "right")
    return Effort(f, g, np.array([np.nan, *medians])[latest], points)


def _time_of(segments: NDArray[np.intp]) -> Floats:
    """A segment stands for the half second at its middle."""
    return segments * STEP_S + (SEGMENT_S - STEP_S) / 2


def divergence_drops(effort: Effort) -> Events:
    """Figure 3's data: each D that 10 s follow, with equation 9 of their median as `percent`."""
    span = round(DROP_S / STEP_S)
    points = effort.divergences[effort.divergences + span <= len(effort.g)]
    medians = [np.median(effort.g[d : d + span]) for d in points]
    percent = percentage_drop(medians, effort.baseline[points])
    return Events(_time_of(points), DROP_S, "divergence", percent=percent)


def stage_events(effort: Effort, params: Params = DEFAULT) -> Events:
    """A row for each run of stage 2 or 3. `drop` is its deepest fall of G, from 0 to 1."""
    theta = adaptive_threshold(effort.baseline, params.threshold_percent)
    stage, percent = stages(effort.f, effort.g, theta), percentage_drop(effort.g, effort.baseline)
    rows = []
    for number in (2, 3):
        starts, stops = runs(stage == number)
        deepest = np.array([percent[a:b].min() for a, b in zip(starts, stops, strict=True)])
        fourth = deepest <= params.stage4_percent if number == 3 else np.nan
        times = _time_of(starts), (stops - starts) * STEP_S
        rows.append(Events(*times, f"stage{number}", drop=-deepest / 100, stage4=fourth))
    return Events.join(rows)


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    """`stage2` and `stage3` rows. `stage4` is 1 on those that reach section V's fourth stage."""
    found = stage_events(measure_effort(recording, params), params)
    return outside_gaps(found, recording.signals["thorax"], recording.signals["abdomen"])
