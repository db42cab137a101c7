"""BreathFinder's sine template. Run `python -m tools.coefficients.breathfinder` to print it."""

import numpy as np

STEPS = 64
RMS = 64
BIAS = 128


def template() -> bytes:
    """One cycle from trough to trough, read at the middle of each step."""
    wave = np.sin(2 * np.pi * (np.arange(STEPS) + 0.5) / STEPS + 1.5 * np.pi)
    return bytes(round(BIAS + RMS * np.sqrt(2) * value) for value in wave)


if __name__ == "__main__":
    print("TEMPLATE = bytes.fromhex(")
    for half in (template()[: STEPS // 2], template()[STEPS // 2 :]):
        print(f'    "{half.hex()}"')
    print(")")
