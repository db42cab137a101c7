"""The sine table of `eupnea_shared.peak_filter`. Run it to print the literal."""

import numpy as np

WINDOW_TICKS = 250


def sine_table() -> bytes:
    """A period of the window and a quarter more, for the cosine: 127 high, around 128."""
    wave = 127 * np.sin(2 * np.pi * np.arange(WINDOW_TICKS * 5 // 4) / WINDOW_TICKS)
    return bytes(128 + round(value) for value in wave.tolist())


if __name__ == "__main__":
    table = sine_table()
    print("SINE = (")
    for at in range(0, len(table), 22):
        print('    b"' + "".join(f"\\x{value:02x}" for value in table[at : at + 22]) + '"')
    print(")")
