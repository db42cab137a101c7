"""The smoothing spline as a filter. Run `python -m tools.coefficients.inflection` to print it."""

import numpy as np

from eupnea.reference.inflection import DEFAULT, smoothing_spline

REACH_TICKS = 23


def spline_taps_q14() -> list[int]:
    """Half of the kernel, from its edge inward. The middle tap is halved, as it is used twice."""
    impulse = np.zeros(4 * REACH_TICKS + 1)
    impulse[2 * REACH_TICKS] = 1 << 14
    kernel = smoothing_spline(impulse, DEFAULT.smoothing)
    side = [round(tap) for tap in kernel[REACH_TICKS : 2 * REACH_TICKS]]
    return [*side, (1 << 13) - sum(side)]  # A gain of exactly one, so that offsets cancel.


if __name__ == "__main__":
    print(spline_taps_q14())
