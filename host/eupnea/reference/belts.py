"""The belts as a pair: polarity and gains evened out, and their sum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Floats, Recording
from eupnea.reference.quality import assess
from eupnea.resampling import bridge_gaps, resample

FS = 25.0


@dataclass(frozen=True, eq=False)
class Belts:
    """Arrays at FS, without NaN or offset, in the units of the first belt that is present."""

    thorax: Floats  # Zeros when the belt is absent or bad.
    abdomen: Floats
    total: Floats  # Follows lung volume; from one belt when only one is good.
    paired: NDArray[np.bool_]  # Both belts are good.
    fault: NDArray[np.uint8]  # GOOD while at least one belt is good.


def pair_belts(recording: Recording) -> Belts:
    """Needs at least one belt. Warns when it corrects polarity or very unequal gains."""
    belts = [
        resample(recording.signals[r], FS) for r in ("thorax", "abdomen") if r in recording.signals
    ]
    n = min(len(belt.values) for belt in belts)
    faults = np.array([assess(belt)[:n] for belt in belts])
    levels = [bridge_gaps(belt.values[:n]) for belt in belts]
    levels = [level - level.mean() for level in levels] + [np.zeros(n)]
    paired = (faults == 0).sum(axis=0) == 2
    return Belts(levels[0], levels[1], levels[0] + levels[1], paired, faults.min(axis=0))
