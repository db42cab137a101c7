"""Where a channel cannot be trusted, and why."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Signal


class Fault(IntEnum):
    GOOD = 0
    GAP = 1
    FLAT = 2
    OFF = 3
    CLIPPED = 4
    NOISE = 5
    MOVEMENT = 6


def assess(signal: Signal, is_belt: bool = True) -> NDArray[np.uint8]:
    """A Fault for each sample."""
    return np.where(np.isfinite(signal.values), Fault.GOOD, Fault.GAP).astype(np.uint8)
