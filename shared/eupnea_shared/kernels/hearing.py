"""Loudness in steps, and its floor."""

from eupnea_shared.compat import micropython, ptr8, ptr16


@micropython.viper
def loudness_steps(level: int, bounds: ptr16) -> int:
    """Exactly floor(16 log2(level)), from 32 for a level of 4 or less to 239 for 32767."""
    if level < 4:
        level = 4
    steps = 224
    while level < 0x4000:
        level += level
        steps -= 16
    at = 0
    while level >= bounds[at]:
        at += 1
    return steps + at


@micropython.viper
def lowest(ring: ptr8, newest: int, count: int, creep_q2: int) -> int:
    """The lowest of the last `count` in a ring of 32, each raised by the creep for its age."""
    least = 255
    for age in range(count):
        value = ring[(newest - age) & 31] + (creep_q2 * age >> 2)
        if value < least:
            least = value
    return least
