"""What `hearing` measures in each frame of four ticks. Loudness is in steps, from 32 to 239."""

from eupnea_shared.compat import const, micropython, ptr8, ptr16

# An array of measures starts with the four ticks' levels, which become their steps. Then come:
LOUDNESS = const(4)
FLUTTER = const(5)  # How far the frame before dips under both its neighbours.
LASTING = const(6)  # The lowest loudness of the last few frames.
ROOM = const(7)  # The lowest of the last 32.
FLOOR = const(8)  # Likewise, with each raised by the creep for its age.
_LAST_TOP = const(9)
_OLDER_TOP = const(10)
_LAST_BOTTOM = const(11)
_FRAMES = const(12)  # Up to 64.
_LOUDNESS_SUM = const(13)  # Of the last 32 frames.
_SIZE_SUM_Q2 = const(14)  # Of the last 64.
MEASURES = const(15)

_DROPOUT_STEPS = const(21)
_MOST_FLUTTER_STEPS = const(32)
_LASTING_FRAMES = const(3)
_CREEP_STEPS_Q2 = const(5)
_DEEPEST_STEPS = const(21)
_LEAST_SIZE_Q2 = const(8)


@micropython.viper
def measure_ticks(measures: ptr16, bounds: ptr16) -> int:
    """Set LOUDNESS and FLUTTER. A tick's loudness is exactly floor(16 log2(level)), or 32."""
    top = 0
    second = 0
    bottom = 255
    for tick in range(4):
        level = measures[tick] & 0x7FFF
        if level < 4:
            level = 4
        steps = 224
        while level < 0x4000:
            level += level
            steps -= 16
        while level >= bounds[steps & 15]:
            steps += 1
        measures[tick] = steps
        if steps > top:
            second = top
            top = steps
        elif steps > second:
            second = steps
        if steps < bottom:
            bottom = steps
    least = second - _DROPOUT_STEPS
    total = 0
    for tick in range(4):
        steps = measures[tick]
        total += steps if steps > least else least
    rim = measures[_OLDER_TOP]
    if top < rim:
        rim = top
    rim -= measures[_LAST_BOTTOM]
    if rim > _MOST_FLUTTER_STEPS:
        rim = _MOST_FLUTTER_STEPS
    measures[FLUTTER] = rim if rim > 0 else 0
    measures[LOUDNESS] = total >> 2
    measures[_OLDER_TOP] = measures[_LAST_TOP]
    measures[_LAST_TOP] = top
    measures[_LAST_BOTTOM] = bottom
    return 0


@micropython.viper
def reduce_contrast(measures: ptr16, rings: ptr8, frame: int) -> int:
    """Equation 2 of Fang et al.: what is above the mean is weakened to a quarter.

    Returns the waveform plus 32. `rings` holds 32 frames' loudness, then 64 frames' size.
    """
    count = measures[_FRAMES]
    if count < 64:
        count += 1
        measures[_FRAMES] = count
    swing_q2 = measures[LOUDNESS]
    total = measures[_LOUDNESS_SUM] + swing_q2 - rings[frame & 31]
    measures[_LOUDNESS_SUM] = total
    rings[frame & 31] = swing_q2
    swing_q2 -= total // count if count < 32 else total >> 5
    size_q2 = swing_q2
    if swing_q2 < 0:
        size_q2 = 4 * _DEEPEST_STEPS if swing_q2 + _DEEPEST_STEPS < 0 else 0 - 4 * swing_q2
        swing_q2 = 0 - size_q2
    total = measures[_SIZE_SUM_Q2] + size_q2 - rings[32 + (frame & 63)]
    measures[_SIZE_SUM_Q2] = total
    rings[32 + (frame & 63)] = size_q2
    total += _LEAST_SIZE_Q2 * count
    entry = 32 + (20 * swing_q2 * count + total) // (total + total)
    if entry > 63:
        return 63
    return entry if entry > 1 else 1


@micropython.viper
def find_floor(measures: ptr16, rings: ptr8, frame: int) -> int:
    """Set LASTING, ROOM and FLOOR, after `reduce_contrast`."""
    room = 255
    floor = 255
    count = measures[_FRAMES]
    for age in range(count if count < 32 else 32):
        value = rings[(frame - age) & 31]
        if value < room:  # An older frame can lower the floor only if it is lower itself.
            room = value
            value += _CREEP_STEPS_Q2 * age >> 2
            if value < floor:
                floor = value
            if age < _LASTING_FRAMES:
                measures[LASTING] = room
    measures[ROOM] = room
    measures[FLOOR] = floor
    return 0
