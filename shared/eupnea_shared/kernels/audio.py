"""The band-pass of the audio front end, and a logarithm. Constants: tools/coefficients/audio.py."""

from eupnea_shared.compat import const, micropython, ptr16, ptr32

_DAMPING_1_Q7 = const(57)
_TUNING_1_Q7 = const(10)
_DAMPING_2_Q7 = const(27)
_TUNING_2_Q7 = const(11)


@micropython.viper
def band_sum(block: ptr16, start: int, state: ptr32) -> int:
    """The summed size, in 1/8 count, of the 40 band-passed values of 80 samples.

    Weights of 1, 2, 1 halve the rate and cut above 1.5 kHz. Each high-pass section subtracts what
    two integrators have learnt from its own output; they keep every bit, so silence gives zero.
    The input is within 2**18, the gain for any input under 8, and the state within 2**28.
    """
    before = state[0] & 0xFFFF
    low_1 = ((state[1] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
    slope_1 = ((state[2] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
    low_2 = ((state[3] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
    slope_2 = ((state[4] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
    total = 0
    end = start + 80
    while start < end:
        value = before + (((block[start] & 0xFFFF) ^ 0x8000) << 1)  # Offset binary.
        before = (block[start + 1] & 0xFFFF) ^ 0x8000
        value = ((value + before - 0x20000) << 1) - (low_1 >> 7)
        slope_1 += value * _TUNING_1_Q7
        low_1 += value * _DAMPING_1_Q7 + slope_1
        value -= low_2 >> 7
        slope_2 += value * _TUNING_2_Q7
        low_2 += value * _DAMPING_2_Q7 + slope_2
        if value < 0:
            total -= value
        else:
            total += value
        start += 2
    state[0] = before
    state[1] = low_1
    state[2] = slope_1
    state[3] = low_2
    state[4] = slope_2
    return total


@micropython.viper
def cut_clicks(a: int, b: int, c: int, d: int) -> int:
    """The sum of a tick's four parts, each cut to one and a half times the least.

    Breath is steady over 40 ms. Heartbeats, rubbing and the pulses of a snore are not.
    """
    if b < a:
        a, b = b, a
    if c < a:
        a, c = c, a
    if d < a:
        a, d = d, a
    cut = a * 3 >> 1
    return a + (b if b < cut else cut) + (c if c < cut else cut) + (d if d < cut else cut)


@micropython.viper
def log2_q8(value: int) -> int:
    """256 times the base-two logarithm of 1 to 2**21, to within 5 (0.1 dB)."""
    result = 0
    while value >> (result + 1):
        result += 1
    fraction = ((value << 8) >> result) - 256
    return (result << 8) + fraction + ((fraction * (256 - fraction) * 89) >> 16)


@micropython.viper
def extremes(block: ptr16, found: ptr16) -> int:
    """Put the lowest and the highest of 320 samples in `found`."""
    low = 0xFFFF
    high = 0
    at = 320
    while at:
        at -= 1
        value = (block[at] & 0xFFFF) ^ 0x8000
        if value < low:
            low = value
        if value > high:
            high = value
    found[0] = low - 0x8000
    found[1] = high - 0x8000
    return 0
