"""Sample numbers, which show where rows were lost. They may wrap, as a counter of 4 bits does."""

import numpy as np

from eupnea.formats import limits
from eupnea.formats.table.even_clock import Clock
from eupnea.recording import Floats

_MOST_LOST_AT_WRAP = 8  # Rows. With more as a rule, the counter does not wrap but jumps about.


def unwrapped(numbers: Floats) -> Floats:
    steps = np.diff(numbers)
    if not (falls := steps < 0).any():
        return numbers
    period = np.ptp(numbers) + 1
    if np.median(steps[falls] + period) > max(_MOST_LOST_AT_WRAP, period / 50):
        return numbers
    carried: Floats = numbers + period * np.append(0, np.cumsum(falls))
    return carried


def clock_by_count(name: str, numbers: Floats, fs: float) -> Clock | None:
    """None unless the numbers always rise, and usually by one."""
    steps = np.diff(unwrapped(numbers))
    if not len(steps) or np.median(steps) != 1 or not (steps >= 1).all() or (steps % 1).any():
        return None
    limits.check_length(name, steps.sum() / fs)
    places = np.append(0, np.cumsum(steps)).astype(np.int64)
    return Clock(float(fs), places, np.flatnonzero(steps > 1) + 1)
