"""What an oximeter on a finger reads: whole percent, once a second, well after the cause."""

import numpy as np

from eupnea.recording import Signal
from eupnea.simulation.plan import Plan
from eupnea.simulation.wander import wander

# Set so that, as in real sleepers, an apnea of 18 s costs about 6% and a hypopnea 3 or 4%, with the
# lowest point 10 to 25 s after the event's end.
_STORE_S = 20.0  # How long the oxygen in the lungs takes to follow the breathing.
_FALL_PERCENT = (10.0, 14.0)  # Were the whole store used up. It differs between people.
_DELAY_S = (11, 18)  # From the lungs to the finger.
_AVERAGING_S = 5  # In the oximeter.
_RESTING_PERCENT = 95.5
_HEADROOM_PERCENT = 3.0  # Blood that is nearly full gains little from deeper breaths.
_JOLT_PERCENT = 5.0  # The deepest false dip, as the finger moves.


def saturation(plan: Plan, rng: np.random.Generator) -> Signal:
    from scipy.signal import lfilter

    times = np.arange(max(int(plan.seconds), 1), dtype=float)
    breathed = np.maximum(times - rng.integers(*_DELAY_S), 0)
    shortfall = 1 - plan.ventilation[np.searchsorted(plan.onset, breathed, "right") - 1]
    used = lfilter([1 / _STORE_S], [1, 1 / _STORE_S - 1], shortfall)
    fall = rng.uniform(*_FALL_PERCENT) * used
    # The lower saturation is, the faster it falls: the dissociation curve steepens.
    fall = np.where(
        fall > 0, fall * (1 + 0.3 * used), _HEADROOM_PERCENT * np.tanh(fall / _HEADROOM_PERCENT)
    )
    for onset, length, _ in plan.episodes.of_kind("movement"):
        fall[int(onset) : int(onset + length)] += _JOLT_PERCENT * rng.random() ** 2
    percent = _RESTING_PERCENT + 0.5 * wander(times, 300, rng)
    percent -= np.convolve(fall, np.full(_AVERAGING_S, 1 / _AVERAGING_S))[: len(times)]
    return Signal(np.minimum(percent, 100).round().astype(float), 1.0, "SpO2", "%")
