"""The autocorrelation of the sound's waveform, at 80 lags; and the calm between phrases."""

from eupnea_shared.compat import micropython, ptr8, ptr32


@micropython.viper
def correlate(sums: ptr32, history: ptr8, at: int) -> int:
    """Add eight times the newest frame times each earlier one. A sum fades before 2**22."""
    newest = ((history[at] & 63) - 32) * 8
    for lag in range(80):
        sums[lag] += newest * ((history[(at - lag) & 511] & 63) - 32)
    return 0


@micropython.viper
def normalize(sums: ptr32, r_q17: ptr32, frames: int) -> int:
    """Fill `r_q17`, smoothed and within +-1.5, then let the sums fade by a sixteenth.

    Long lags have had fewer frames to add up, which is made good.
    """
    power = sums[0] + 8
    most = power + (power >> 1)
    before = 0
    last = 0
    for lag in range(80):
        total = ((sums[lag] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        sums[lag] = total - ((total + 8) >> 4)
        if lag + lag < frames:
            total += total * lag // (frames - lag)
        else:
            total += total
        if total > most:
            total = most
        elif total + most < 0:
            total = 0 - most
        total *= 128  # Divided in two steps, each within 2**30.
        value = total // power
        value = value * 256 + (total - value * power) * 256 // power
        if lag:
            r_q17[lag - 1] = before + last + last + value
        before = last
        last = value
    r_q17[0] = 0x20000
    return 0


@micropython.viper
def calmest(flutters: ptr8, count: int) -> int:
    """The least sum of four in a row among 3 + `count` values. The last three move to the start."""
    least = 1024
    for at in range(count):
        total = flutters[at] + flutters[at + 1] + flutters[at + 2] + flutters[at + 3]
        if total < least:
            least = total
    for at in range(3):
        flutters[at] = flutters[count + at]
    return least
