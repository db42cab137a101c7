"""Filtering and ranking for `ventilation`."""

from eupnea_shared.compat import micropython, ptr32


@micropython.viper
def swing(memory: ptr32, frame: int, taps: int, slope: int) -> int:
    """Take a frame within +-2**25, and return the filtered signal's range over 25 frames, / 128.

    The filter sums the last `taps` frames (at most 5) and, if `slope` is 1, takes away as many
    before those. `memory` holds 10 frames, then 25 outputs, each with a bias that keeps it
    positive and below 2**30.
    """
    at = 9
    while at:
        memory[at] = memory[at - 1]
        at -= 1
    memory[0] = frame + 0x2000000
    newest = 0x18000000
    while at < taps:
        newest += memory[at] - slope * memory[at + taps]
        at += 1
    lowest = newest
    highest = newest
    at = 10
    while at < 34:
        value = memory[at + 1]
        memory[at] = value
        if value < lowest:
            lowest = value
        elif value > highest:
            highest = value
        at += 1
    memory[34] = newest
    return (highest - lowest) >> 7


@micropython.viper
def ranked(values: ptr32, count: int, rank: int) -> int:
    """The value that sorting the first `count` would put at `rank`. None may be negative."""
    found = 0
    candidate = 0
    while candidate < count:
        value = values[candidate]
        if value > found:
            smaller = 0
            at = 0
            while at < count:
                if values[at] < value:
                    smaller += 1
                at += 1
            if smaller <= rank:
                found = value
        candidate += 1
    return found
