"""Second differences at several scales, a second of samples at a time.

Samples are unsigned. `totals` is a ring of 64 running totals, five a second, that wrap at 2**26.
"""

from eupnea_shared.compat import micropython, ptr16, ptr32


@micropython.viper
def take_second(samples: ptr16, last: int, slope: int, totals: ptr32, at: int) -> int:
    """Add five totals after `at`, and return the summed size of the second differences.

    `last` and `slope` are as the second before left them. The result is within 2**22.
    """
    total = totals[at]
    bends = 0
    left = 5
    index = 0
    while index < 25:
        step = samples[index] - last
        last += step
        bends += step - slope if step > slope else slope - step
        slope = step
        total += last
        index += 1
        left -= 1
        if left == 0:
            left = 5
            at = (at + 1) & 63
            totals[at] = total & 0x3FFFFFF
    return bends


@micropython.viper
def sum_bends(totals: ptr32, newest: int, span: int) -> int:
    """The same between sums of 5 * `span` samples, for the latest five totals.

    Each is a third difference of the totals, within 2**24, which does not notice their wrap.
    """
    bends = 0
    at = newest - 5
    while at < newest:
        at += 1
        bend = totals[at & 63] - totals[(at - 3 * span) & 63]
        bend += 3 * (totals[(at - 2 * span) & 63] - totals[(at - span) & 63])
        bend &= 0x3FFFFFF
        bends += bend if bend < 0x2000000 else 0x4000000 - bend
    return bends


@micropython.viper
def straddling_bend(samples: ptr16) -> int:
    """Half of what `sum_bends` would give at 150 breaths a minute, were its blocks two ticks later.

    At that rate a block is half a breath, and at one phase every block has the same sum. This is a
    third difference, so that slow breaths add nothing. It is within 2**21.
    """
    bend = 0
    at = 2
    while at < 7:
        bend += samples[at] - samples[at + 15] + 3 * (samples[at + 10] - samples[at + 5])
        at += 1
    return 5 * (bend if bend > 0 else 0 - bend) >> 2
