"""The revised power of a window, and order statistics, for `ord`."""

from eupnea_shared.compat import micropython, ptr16, ptr32


@micropython.viper
def square_sum(sizes: ptr32, count: int, shift: int, limit: int) -> int:
    """The sum of the squares of `size >> shift`, each cut to `limit`. Sizes are not negative."""
    total = 0
    while count:
        count -= 1
        square = sizes[count] >> shift
        square *= square
        total += square if square < limit else limit
    return total


@micropython.viper
def square_spread(sizes: ptr32, count: int, shift: int, mean: int) -> int:
    """The sum of the squares of (square - mean) / 2**10.

    With squares below 2**22, each term is within 2**24, so 63 of them fit.
    """
    total = 0
    while count:
        count -= 1
        size = sizes[count] >> shift
        away = (size * size - mean) >> 10
        total += away * away
    return total


@micropython.viper
def ranked(values: ptr16, count: int, rank: int, bit: int) -> int:
    """The value that has `rank` larger ones, found bit by bit from `bit` down, without sorting."""
    found = 0
    while bit:
        trial = found + bit
        left = rank
        at = count
        while at:
            at -= 1
            if values[at] >= trial:
                left -= 1
        if left < 0:
            found = trial
        bit >>= 1
    return found
