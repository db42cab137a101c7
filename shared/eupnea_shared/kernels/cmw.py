"""Searches of `hearing`'s history: a ring of 512, with the waveform plus 32 in six bits."""

from eupnea_shared.compat import const, micropython, ptr8

_PULL = const(20)  # How much quieter a minimum must be to be taken at the window's edge.


@micropython.viper
def moment(history: ptr8, at: int, reach: int) -> int:
    """Equation 5 about a point a quarter of the reach before `at`, less that of a constant.

    So shifted, it peaks highest where the louder sound lies ahead: at the start of a breath.
    The unit is 1/1536 of the waveform's. With a reach of up to 39 the sum is within 2**24.
    """
    total = 0
    steady = 2 * reach * (reach + 1)
    shift = 0 - reach
    while shift <= reach:
        weight = 3 * shift * (shift + shift + reach) - steady
        total += weight * ((history[(at + shift) & 511] & 63) - 32)
        shift += 1
    return total * 16 // reach * 32 // (reach * reach)


@micropython.viper
def nearest_minimum(history: ptr8, at: int, window: int, before: int, after: int) -> int:
    """Steps 3 and 4: the shift, from -`before` to `after`, to the waveform's minimum."""
    least = 0x7FFF
    best = 0
    shift = 0 - before
    while shift <= after:
        cost = _PULL * shift
        if shift < 0:
            cost = 0 - cost
        cost += (history[(at + shift) & 511] & 63) * window
        if cost < least:
            least = cost
            best = shift
        shift += 1
    return best
