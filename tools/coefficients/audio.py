"""The constants of the audio front end. Run `python -m tools.coefficients.audio` to print them."""

import numpy as np
from scipy.signal import butter

CORNER_HZ = 200
RATE_HZ = 4000  # The high-pass runs on every second sample.


def loop_gains_q7() -> list[tuple[int, int]]:
    """A fourth-order Butterworth high-pass, as the two feedback gains of each section."""
    sections = butter(4, CORNER_HZ, "highpass", fs=RATE_HZ, output="sos")
    return [(round(128 * (1 - a2)), round(128 * (1 + a1 + a2))) for *_, a1, a2 in sections]


def pass_gain() -> float:
    """The sections have no gain of their own to trim, so together they amplify by this much."""
    return float(np.prod([4 / (4 - (2 * k1 + k2) / 128) for k1, k2 in loop_gains_q7()]))


def constants() -> dict[str, int]:
    (damping_1, tuning_1), (damping_2, tuning_2) = loop_gains_q7()
    return {
        "_DAMPING_1_Q7": damping_1,
        "_TUNING_1_Q7": tuning_1,
        "_DAMPING_2_Q7": damping_2,
        "_TUNING_2_Q7": tuning_2,
        "_SUM_PER_Q4": round(160 * pass_gain() / 2),  # 160 outputs, in 1/8 count.
    }


if __name__ == "__main__":
    for name, value in constants().items():
        print(f"{name} = const({value})")
