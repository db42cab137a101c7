"""Breath timing from inflection points, from Nguyen et al., PLoS ONE 12(6), 2017.

The three steps are those of its Figure 3. Equations 1 and 2 are its model of flow, which is in
`eupnea.simulation.flow_model`.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solveh_banded
from scipy.signal import butter, find_peaks, sosfiltfilt

from eupnea.events import Events
from eupnea.published.sampling import at_rate, outside_gaps
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording

FILTER_ORDER = 2  # Not in the paper. The filter is Butterworth, run forward and backward.
_SHORTEST_SEGMENT = 5  # Samples, for the spline's five diagonals.


@dataclass(frozen=True)
class Params:
    rate_hz: float = within(250.0, 50, 1000)  # The paper's flow; its model spans this range.
    low_pass_hz: float = within(2.0, 0.1, 20)
    shortest_breath_s: float = within(1.0, 0.1, 10)
    smoothing: float = within(0.95, 0.01, 1)  # SP.
    prominence: float = within(0.1, 0, 10)  # In SDs of the low-passed signal.

    def __post_init__(self) -> None:
        check_ranges("inflection", self)


DEFAULT = Params()


def low_pass(x: Floats, params: Params = DEFAULT) -> Floats:
    """Step 1: the filter at 2 Hz."""
    sections = butter(FILTER_ORDER, params.low_pass_hz, fs=params.rate_hz, output="sos")
    return np.asarray(x[0] + sosfiltfilt(sections, x - x[0]))


def segments(smooth: Floats, params: Params = DEFAULT) -> list[tuple[int, int]]:
    """Step 1: peaks at least a second apart, each with the valley before it.

    The text gives no prominence. Without one, noise splits a fifth of the model's breaths, which
    Table 1 rules out.
    """
    peaks, _ = find_peaks(
        smooth,
        distance=params.shortest_breath_s * params.rate_hz,
        prominence=params.prominence * smooth.std(),
    )
    spans = [(a + int(smooth[a:b].argmin()), b) for a, b in pairwise([0, *peaks.tolist()])]
    return [(valley, peak) for valley, peak in spans if peak - valley >= _SHORTEST_SEGMENT]


def spline_curvature(y: Floats, params: Params = DEFAULT) -> Floats:
    """Step 2: the second derivative of the smoothing spline through a segment, at each sample.

    The spline minimises SP sum (y - s)^2 + (1 - SP) integral s''^2, with time in seconds, as
    MATLAB's csaps does. Reinsch's equations give s'' directly; it is zero at both ends.
    """
    h = 1 / params.rate_hz
    stiffness = (1 - params.smoothing) / params.smoothing / h**2
    diagonals = [stiffness, h / 6 - 4 * stiffness, 2 * h / 3 + 6 * stiffness]
    bands = np.repeat(np.array(diagonals)[:, None], len(y) - 2, axis=1)
    return np.pad(solveh_banded(bands, np.diff(y, 2) / h), 1)


def inspiratory_onsets(x: Floats, smooth: Floats, params: Params = DEFAULT) -> NDArray[np.intp]:
    """Step 3: the sample of each segment at which the second derivative is largest."""
    spans = segments(smooth, params)
    return np.array([a + spline_curvature(x[a : b + 1], params).argmax() for a, b in spans], int)


def above_chord(breath: Floats) -> Floats:
    """A breath less the straight line from its inspiratory onset to the next."""
    return breath - np.linspace(breath[0], breath[-1], len(breath))


def measure_flow(breath: Floats, rate_hz: float) -> dict[str, float]:
    """Figure 2b and c: expiration begins where the corrected volume is largest."""
    flow = above_chord(breath)
    flow -= flow.mean()
    volume = cumulative_trapezoid(flow, dx=1 / rate_hz, initial=0)
    top = int(volume.argmax())
    return {"ti": top / rate_hz, "peak_flow": flow[: top + 1].max(), "tidal_volume": volume[top]}


def measure_pressure(breath: Floats, rate_hz: float) -> dict[str, float]:
    """Figure 2a: expiration begins where the pressure, after its nadir, meets the chord."""
    swing = above_chord(breath)
    nadir = int(swing.argmin())
    back = nadir + int(np.argmax(swing[nadir:] >= 0))
    return {"ti": back / rate_hz, "nadir_pressure": breath[: back + 1].min()}


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    """A `breath` row from each inspiratory onset to the next, from flow or else from pressure.

    The paper does not read belts. Given only those, the slope of their plain sum is the flow.
    """
    signals = recording.signals
    roles = [role for role in ("flow", "pressure") if role in signals][:1]
    sources = [signals[role] for role in roles or {"thorax", "abdomen"} & set(signals)]
    traces = [at_rate(source, params.rate_hz) for source in sources]
    length = min(map(len, traces))
    if length < params.rate_hz:
        return Events()
    x = np.sum([trace[:length] for trace in traces], axis=0)
    if not roles:
        x = np.gradient(x) * params.rate_hz
    sign, measure = (-1, measure_pressure) if roles == ["pressure"] else (1, measure_flow)
    smooth = low_pass(x, params)
    onsets = inspiratory_onsets(sign * x, sign * smooth, params)
    breaths = [measure(smooth[a : b + 1], params.rate_hz) for a, b in pairwise(onsets)]
    if not breaths:
        return Events()
    columns = {name: [breath[name] for breath in breaths] for name in breaths[0]}
    times = onsets / params.rate_hz
    return outside_gaps(Events(times[:-1], np.diff(times), "breath", **columns), *sources)
