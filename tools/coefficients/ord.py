"""The constants of `ord`. Run `python -m tools.coefficients.ord` to print them."""

import numpy as np
from scipy.signal import butter, freqz

from eupnea.recording import Floats
from eupnea.reference.ord import DEFAULT, f_and_g

RATE_HZ = 5
INPUT_PER_COUNT = 20  # A quarter of the sum of five levels, each in 1/16 count.
BREATH_HZ = 0.25


def high_pass() -> tuple[int, int]:
    """A Butterworth section as the tuning (Q7) and damping (Q3) of a state-variable filter."""
    _, a1, a2 = np.poly(butter(2, DEFAULT.low_hz, "highpass", fs=RATE_HZ, output="zpk")[1]).real
    tuning = np.sqrt(1 + a1 + a2)
    return round(128 * tuning), round(8 * (1 - a2) / tuning)


def low_pass() -> tuple[int, int]:
    """The feedback of a Butterworth section, in Q6."""
    _, a1, a2 = np.poly(butter(2, DEFAULT.high_hz, fs=RATE_HZ, output="zpk")[1]).real
    return round(-64 * a1), round(-64 * a2)


def sections() -> list[tuple[Floats, Floats]]:
    """The numerator and denominator of both filters, as rounded."""
    tuning, damping = high_pass()[0] / 128, high_pass()[1] / 8
    first, second = low_pass()
    return [
        (
            np.array([1.0, -2, 1]),
            np.array([1, tuning * (tuning + damping) - 2, 1 - tuning * damping]),
        ),
        (np.array([1, 2, 1]) / 8, np.array([1, -first / 64, -second / 64])),
    ]


def g_table() -> bytes:
    """G in steps of 0.004, at 33 even values of root / (1 + root), where root is that of P."""
    place = np.arange(32) / 32
    return bytes([*np.round(250 * f_and_g((place / (1 - place)) ** 2)[1]).astype(int), 250])


def constants() -> dict[str, int | bytes]:
    gain = np.prod([abs(freqz(b, a, [BREATH_HZ], fs=RATE_HZ)[1][0]) for b, a in sections()])
    return {
        "_TUNING_Q7": high_pass()[0],
        "_DAMPING_Q3": high_pass()[1],
        "_FEEDBACK1_Q6": low_pass()[0],
        "_FEEDBACK2_Q6": low_pass()[1],
        "_SIZE_OF_A_COUNT": round(INPUT_PER_COUNT * gain),
        "_G": g_table(),
    }


if __name__ == "__main__":
    for name, value in constants().items():
        print(f"{name} = {value!r}" if isinstance(value, bytes) else f"{name} = const({value})")
