"""Searches among an oximeter's readings, which are kept newest first and are never negative."""

from eupnea_shared.compat import micropython, ptr16


@micropython.viper
def push(readings: ptr16, count: int, value: int) -> int:
    while count > 1:
        count -= 1
        readings[count] = readings[count - 1]
    readings[0] = value
    return value


@micropython.viper
def highest(readings: ptr16, oldest: int) -> int:
    """The place of the newest of the highest readings, from 0 to `oldest`."""
    best = oldest
    while oldest:
        oldest -= 1
        if readings[oldest] >= readings[best]:
            best = oldest
    return best
