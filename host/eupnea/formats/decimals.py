"""Parses the commonest kind of table several times faster than `numpy.loadtxt` does."""

import numpy as np

from eupnea.recording import Floats

_MOST_CHARACTERS = 15  # So that the digits, as a whole number, are exact in a float.
_POWERS = np.array([10**n for n in range(_MOST_CHARACTERS)], float)


def plain_decimals(text: str, delimiter: str, mark: str, columns: int) -> Floats | None:
    """None unless each line has `columns` cells, all written like 12 or -3.25.

    The digits are read as whole numbers and divided by a power of ten. Both are exact, so the
    result is the same float that `float` gives.
    """
    raw = text.encode()
    if mark == delimiter or raw.translate(None, f"0123456789-\n{mark}{delimiter}".encode()):
        return None
    codes = np.frombuffer(raw, np.uint8)
    is_digit, is_minus = codes - np.uint8(ord("0")) < 10, codes == ord("-")
    breaks = np.flatnonzero(~(is_digit | is_minus))
    is_mark = codes[breaks] == ord(mark)
    ends = breaks[~is_mark]
    starts = np.append(0, ends[:-1] + 1)
    if (
        len(ends) != columns * raw.count(b"\n")
        or (codes[ends[columns - 1 :: columns]] != ord("\n")).any()
        or not is_digit[ends - 1].all()
        or (ends - starts).max() > _MOST_CHARACTERS
        or (is_mark[1:] & is_mark[:-1]).any()
        or np.count_nonzero(is_minus) != np.count_nonzero(is_minus[starts])
    ):
        return None
    digits = raw.translate(bytes.maketrans(f"\n{delimiter}".encode(), b"  "), mark.encode())
    values = np.fromstring(digits, np.int64, sep=" ").astype(float)
    marks = np.flatnonzero(is_mark)
    values[marks - np.arange(len(marks))] /= _POWERS[breaks[marks + 1] - breaks[marks] - 1]
    return values.reshape(-1, columns)
