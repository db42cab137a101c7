"""Draws a signal with characters."""

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Floats

# A braille cell is four dots high and two wide. These are the bits of its code point.
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_BLANK_BRAILLE = 0x2800
_ASCII = " '.:"  # For a cell's upper and lower halves: neither, upper, lower, both.


def trace(
    values: Floats, low: float, high: float, width: int, height: int, unicode: bool
) -> list[str]:
    """Lines of text, the top one first, that span `low` to `high`. NaN leaves a space."""
    if unicode:
        cells = _dots(values, low, high, 2 * width, 4 * height).reshape(height, 4, width, 2)
        codes = np.einsum("rycx,yx->rc", cells, _DOT_BITS).tolist()
        return ["".join(chr(_BLANK_BRAILLE + c) if c else " " for c in row) for row in codes]
    halves = _dots(values, low, high, width, 2 * height)
    return ["".join(_ASCII[c] for c in row) for row in (halves[::2] + 2 * halves[1::2]).tolist()]


def _dots(values: Floats, low: float, high: float, width: int, height: int) -> NDArray[np.bool_]:
    """In each column, the dots from its lowest value to its highest, joined to the next column."""
    rows = np.clip(np.round((high - values) / (high - low) * (height - 1)), 0, height - 1)
    starts = np.arange(width) * len(values) // width
    following = np.append(rows[starts[1:]], np.nan)
    top, bottom = np.fmin.reduceat(rows, starts), np.fmax.reduceat(rows, starts)
    # One short of the next column's first dot, or every slope would be drawn twice as thick.
    reach_up, reach_down = np.fmin(top, following + 1), np.fmax(bottom, following - 1)
    row = np.arange(height)[:, None]
    lit: NDArray[np.bool_] = (row >= reach_up) & (row <= reach_down) & ~np.isnan(top)
    return lit
