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


@micropython.viper
def largest_drop(readings: ptr16, oldest: int, newest: int) -> int:
    """From any reading in this range to a later one; -1 if a quarter of them are 0."""
    spare = oldest - newest + 1
    top = 0
    drop = 0
    while oldest >= newest:
        value = readings[oldest]
        if value == 0:
            spare -= 4
        elif value > top:
            top = value
        elif top - value > drop:
            drop = top - value
        oldest -= 1
    if spare <= 0:
        return -1
    return drop
