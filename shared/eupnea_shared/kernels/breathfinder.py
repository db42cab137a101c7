"""BreathFinder's loops. Stored values carry a bias, so that no load needs its sign restored.

`smooth` holds values from 0 to 2**21. `window` holds at most 100 points, around _BIAS, whose
squared deviations sum to less than 2**29.
"""

from eupnea_shared.compat import const, micropython, ptr8, ptr16, ptr32

_BIAS = const(8192)

# A sine from trough to trough, around 128 with an RMS of 64; from tools/coefficients.
TEMPLATE = bytes.fromhex(
    "2626282b2e32373d434a5159626a737c848d969ea7afb6bdc3c9ced2d5d8dada"
    "dadad8d5d2cec9c3bdb6afa79e968d847c736a6259514a433d37322e2b282626"
)


@micropython.viper
def load_slopes(window: ptr16, smooth: ptr32, at: int, points: int) -> int:
    """Every third rise over six samples from `at` on, clipped at their mean size, within +-256."""
    limit = 0
    i = 0
    while i < points:
        slope = smooth[at + 6] - smooth[at]
        limit += slope if slope > 0 else 0 - slope  # Within 2**28.
        at += 3
        i += 1
    limit = limit // points + 1
    while i:
        at -= 3
        i -= 1
        slope = ((smooth[at + 6] - smooth[at]) << 8) // limit
        window[i] = _BIAS + (256 if slope > 256 else -256 if slope < -256 else slope)
    return limit


@micropython.viper
def load_detrended(
    window: ptr16, smooth: ptr32, at: int, stride: int, points: int, low: int, high: int
) -> int:
    """Scale values from `low` to `high` onto 12 bits, and take away their least-squares line."""
    divisor = ((high - low) >> 4) + 1
    total = 0
    moment = 0
    ramp = 1 - points
    i = 0
    while i < points:
        value = ((smooth[at] - low) << 8) // divisor
        window[i] = value
        total += value
        moment += ramp * value  # Within 4096 * 2500, so it can take six more bits.
        ramp += 2
        at += stride
        i += 1
    slope_q6 = (moment << 6) // (points * (points * points - 1) // 3)
    total = total // points - _BIAS
    while i:
        i -= 1
        ramp -= 2
        window[i] = window[i] - total - (ramp * slope_q6 >> 6)
    return divisor


@micropython.viper
def autocorrelation(window: ptr16, points: int, lag: int) -> int:
    total = 0
    i = 0
    while lag < points:
        total += (window[i] - _BIAS) * (window[lag] - _BIAS)
        i += 1
        lag += 1
    return total


@micropython.viper
def pearson_squared_q12(window: ptr16, first: int, length: int, template: ptr8) -> int:
    """The squared correlation with a template of `length` points, 4 or more; 0 if negative."""
    mean = 0
    at = first + length
    while at > first:
        at -= 1
        mean += window[at]
    mean //= length
    step_q10 = 65536 // length
    phase_q10 = step_q10 >> 1
    energy = 1
    product = 0
    while at < first + length:
        value = window[at] - mean
        energy += value * value
        product += value * (template[phase_q10 >> 10] - 128)
        phase_q10 += step_q10
        at += 1
    if product < 0:
        return 0
    while energy < 0x4000000:
        energy <<= 2
        product <<= 1
    product >>= 10  # It was at most 64 * sqrt(length * energy), which is under 2**24.
    return product * product // ((energy >> 10) * length >> 10)


@micropython.viper
def descend(smooth: ptr32, at: int, last: int, gain: int, tilt: int, depth: int, climb: int) -> int:
    """Walk from `at` to `last`, either way, and give the place of the lowest `gain * smooth`.

    Each step adds `tilt`. Once `depth` below its start, the walk ends if it rises by `climb`.
    """
    step = 1 if last > at else -1
    lowest = smooth[at] * gain
    depth = lowest - depth
    best = at
    lift = 0
    while at != last:
        at += step
        lift += tilt
        value = smooth[at] * gain + lift
        if value < lowest:
            lowest = value
            best = at
        elif lowest < depth and value - lowest > climb:
            break
    return best
