"""The loops of `inflection`. Its rings hold values within +-2**22, raised by BIAS."""

from eupnea_shared.compat import const, micropython, ptr16, ptr32

BIAS = const(1 << 22)  # Positive values read the same through `ptr32` on every machine.


@micropython.viper
def spline(recent: ptr32, oldest: int, taps: ptr16) -> int:
    """Filter a ring of 47 values with a symmetric Q14 kernel, given from its edge to its middle."""
    high = 0
    low = 0
    newest = oldest + 46
    tap = 0
    while tap < 24:
        pair = recent[oldest - 47 if oldest > 46 else oldest]
        pair += recent[newest - 47 if newest > 46 else newest]
        weight = ((taps[tap] & 0xFFFF) ^ 0x8000) - 0x8000
        # A pair is within 2**24 and the weights' sizes add to 2**13.3, so the bytes go apart.
        high += (pair >> 8) * weight
        low += (pair & 255) * weight
        oldest += 1
        newest -= 1
        tap += 1
    return (high + (low >> 8) + 32) >> 6


@micropython.viper
def survey(history: ptr32, at: int, end: int, line_q4: int, slope_q4: int, out: ptr32) -> int:
    """Sum how far a ring of 256 lies above a line, from `at` up to `end`; the sum is in quarters.

    `out` gets the highest running sum and its place, then the places of the highest and lowest
    values. Heights are within 2**23.3 and no more than 180 are summed, which makes 2**28.8.
    """
    total = 0
    fullest = -0x3FFFFFFF
    top = fullest
    bottom = 0x3FFFFFFF
    while at < end:
        height = history[at & 255] - (line_q4 >> 4)
        total += (height + 2) >> 2
        if total > fullest:
            fullest = total
            out[0] = total
            out[1] = at
        if height > top:
            top = height
            out[2] = at
        if height < bottom:
            bottom = height
            out[3] = at
        line_q4 += slope_q4
        at += 1
    return total


@micropython.viper
def walk(history: ptr32, at: int, end: int, line_q4: int, slope_q4: int, side: int) -> int:
    """The first place from `at` to `end`, either way, not above a line (or, on side -1, below)."""
    while at != end and (history[at & 255] - (line_q4 >> 4)) * side > 0:
        line_q4 += slope_q4
        at += 1 if at < end else -1
    return at
