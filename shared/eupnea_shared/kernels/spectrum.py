"""The loops around ulab's transform. Logarithms count 256 to a doubling."""

from eupnea_shared.compat import const, micropython, ptr8, ptr16, ptr32

POINTS = const(128)  # Of the transform: 16 ms, in bins of 62.5 Hz. It takes 6 ms on an RP2040.
FRAME_MS = const(200)
TREND_MS = const(24)  # Slower swings of the envelope are the breath's, not its pulses'.
RIPPLE_MS = const(176)  # What the trend's window leaves of a frame.
SHORTEST_LAG_MS = const(4)  # 250 Hz
LONGEST_LAG_MS = const(50)  # 20 Hz
LARGEST = const(1 << 21)  # Of a bin's size.


@micropython.viper
def add_envelope(block: ptr16, envelope: ptr32, at: int) -> int:
    """Put 40 values at `at`, each the summed size of a millisecond's 8 steps, and give their sum.

    A value is within 2**19. The last sample is kept, in offset binary, after the frame's values.
    """
    before = envelope[FRAME_MS]
    total = 0
    sample = 0
    while sample < 320:
        size = 0
        end = sample + 8
        while sample < end:
            value = (block[sample] & 0xFFFF) ^ 0x8000
            if value > before:
                size += value - before
            else:
                size += before - value
            before = value
            sample += 1
        envelope[at] = size + 8  # A count for each step, so that silence has a logarithm.
        total += size
        at += 1
    envelope[FRAME_MS] = before
    return total


@micropython.viper
def find_ripple(logs: ptr32, ripple: ptr8) -> int:
    """The envelope's logarithm over 3 ms less that over 24 ms, in quarters of a dB from 128.

    The logarithm keeps one click from outweighing a train of pulses. It overwrites `logs`.
    """
    total = 0
    at = 0
    while at < FRAME_MS:
        total += logs[at]  # Under 2**13 each.
        logs[at] = total
        at += 1
    at = 0
    while at < RIPPLE_MS:
        near = logs[at + 13] - logs[at + 10]
        value = (((near << 3) - logs[at + TREND_MS] + logs[at] + 128) >> 8) + 128
        if value < 0:
            value = 0
        if value > 255:
            value = 255
        ripple[at] = value
        at += 1
    return 0


@micropython.viper
def best_lag(ripple: ptr8, matches: ptr32) -> int:
    """Fill `matches` with the autocorrelation, and give the lag of its best peak, or 0.

    A peak counts once the autocorrelation has been negative. The ripple is smooth, so every second
    product will do. The sums are within 2**21.
    """
    best = found = has_dipped = lag = 0
    while lag <= LONGEST_LAG_MS + 1:
        total = at = 0
        end = RIPPLE_MS - lag
        while at < end:
            total += (ripple[at] - 128) * (ripple[at + lag] - 128)
            at += 2
        matches[lag] = total
        if total < 0:
            has_dipped = 1
        elif has_dipped and total > best and lag >= SHORTEST_LAG_MS and lag <= LONGEST_LAG_MS:
            best = total
            found = lag
        lag += 1
    return found


@micropython.viper
def first_good_lag(matches: ptr32, best: int) -> int:
    """The shortest lag whose peak has two thirds of the best one's match.

    Pulses match themselves two or three pulses later too, and by chance a little better.
    """
    least = 2 * (matches[best] & 0x3FFFFF)
    has_dipped = before = here = 0
    lag = -1
    while lag < best:
        after = ((matches[lag + 1] & 0x3FFFFF) ^ 0x200000) - 0x200000
        if here < 0:
            has_dipped = 1
        is_peak = here >= before and here >= after and 3 * here >= least
        if is_peak and has_dipped and lag >= SHORTEST_LAG_MS:
            return lag
        before = here
        here = after
        lag += 1
    return best


@micropython.viper
def taper(block: ptr16, tapered: ptr32) -> int:
    """The block's last POINTS steps under a triangular window of 1 to 64: within 2**22."""
    before = (block[319 - POINTS] & 0xFFFF) ^ 0x8000
    at = 0
    while at < POINTS:
        value = (block[320 - POINTS + at] & 0xFFFF) ^ 0x8000
        if at < POINTS >> 1:
            tapered[at] = (value - before) * (at + 1)
        else:
            tapered[at] = (value - before) * (POINTS - at)
        before = value
        at += 1
    return 0


@micropython.viper
def whole_sizes(floats: ptr16, is_double: int, sizes: ptr32) -> int:
    """Turn the lower half of a spectrum into 1 more than 1/128 of each size: at most 2**21.

    The floats are taken apart by hand, since reading one allocates.
    """
    at = 0
    while at <= POINTS >> 1:
        if is_double:
            top = floats[4 * at + 3]
            exponent = (top >> 4) - 1023
            digits = (top & 15 | 16) << 19 | floats[4 * at + 2] << 3 | floats[4 * at + 1] >> 13
        else:
            top = floats[2 * at + 1]
            exponent = (top >> 7) - 127
            digits = (top & 127 | 128) << 16 | floats[2 * at]
        if exponent < 7:
            sizes[at] = 1
        elif exponent < 28:
            sizes[at] = (digits >> (30 - exponent)) + 1
        else:
            sizes[at] = LARGEST
        at += 1
    return 0


@micropython.viper
def take_logs(values: ptr32, count: int, octave: ptr8) -> int:
    """Replace values under 2**30 by their logarithms. `octave` has those of 1 to 2, in 256ths."""
    at = 0
    while at < count:
        value = values[at]
        if value < 1:
            value = 1
        exponent = 8
        while value < 256:
            value <<= 1
            exponent -= 1
        while value >= 512:
            value >>= 1
            exponent += 1
        values[at] = (exponent << 8) + octave[value - 256]
        at += 1
    return 0


@micropython.viper
def sum_between(values: ptr32, start: int, end: int) -> int:
    """Of at most 256 values from 0 to 2**21."""
    total = 0
    while start < end:
        total += values[start]
        start += 1
    return total
