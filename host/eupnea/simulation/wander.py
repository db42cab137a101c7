"""Slow random change."""

import numpy as np

from eupnea.recording import Floats


def wander(times: Floats, scale_s: float, rng: np.random.Generator) -> Floats:
    """A smooth curve through random values, one each `scale_s`, of standard deviation near 1."""
    position = times / scale_s
    knots = rng.standard_normal(int(position.max(initial=0)) + 2)
    before = position.astype(int)
    share = position - before
    curve: Floats = knots[before] + np.diff(knots)[before] * share * share * (3 - 2 * share)
    return curve
