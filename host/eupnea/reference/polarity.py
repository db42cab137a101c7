"""Whether airflow reads inspiration downward.

People rest after breathing out, and hardly at all after breathing in. So upright flow lingers near
zero on its way up, and passes quickly on its way down.
"""

import numpy as np

from eupnea.recording import TICK_HZ, Signal
from eupnea.resampling import bridge_gaps, resample

_LOOKED_AT_S = 1800  # From the middle of the recording, when the sensor is most likely on.
_SMOOTHING_TICKS = 5
_BASELINE_TICKS = 20 * TICK_HZ
_NEAR_ZERO = 0.6  # Of the mean size of the flow.
_CLEARLY_LONGER = 1.5
_FEWEST_BREATHS = 8
# Breaths that look reversed less those that look upright, as a share of all. It is -0.6 to -1 in
# ventilator and CPAP flow, and within 0.05 of zero where a slow sensor has smoothed the rests away.
_SURE_MARGIN = 1 / 3


def looks_reversed(flow: Signal) -> bool:
    """False too where the shape does not tell, as with a sine wave or noise."""
    from scipy.ndimage import uniform_filter1d

    count = round(_LOOKED_AT_S * flow.fs)
    part = flow.values[max(len(flow.values) - count, 0) // 2 :][:count]
    values = bridge_gaps(resample(Signal(part, flow.fs), TICK_HZ).values)
    baseline = uniform_filter1d(uniform_filter1d(values, _BASELINE_TICKS), _BASELINE_TICKS)
    values = uniform_filter1d(values, _SMOOTHING_TICKS) - baseline
    away = np.flatnonzero(
        np.abs(values) > _NEAR_ZERO * uniform_filter1d(np.abs(values), _BASELINE_TICKS)
    )
    above = values[away] > 0
    crossings = np.flatnonzero(above[1:] != above[:-1])
    crossings = crossings[int(above[:1].any()) :]  # Begin with a rising one.
    if len(crossings) < 2 * _FEWEST_BREATHS:
        return False
    rising, falling = np.diff(away)[crossings[: len(crossings) // 2 * 2]].reshape(-1, 2).T
    margin = np.mean(falling > _CLEARLY_LONGER * rising) - np.mean(
        rising > _CLEARLY_LONGER * falling
    )
    return bool(margin > _SURE_MARGIN)
