"""The autocorrelation of the sound's waveform, at 100 lags."""

from eupnea_shared.compat import micropython, ptr8, ptr16, ptr32


@micropython.viper
def correlate(sums: ptr32, history: ptr8, at: int) -> int:
    """Add the newest frame times each earlier one. A sum fades before it reaches 2**19."""
    newest = (history[at] & 63) - 32
    for lag in range(100):
        total = ((sums[lag] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        sums[lag] = total + newest * ((history[(at - lag) & 511] & 63) - 32)
    return 0


@micropython.viper
def normalize(sums: ptr32, r_q10: ptr16, frames: int) -> int:
    """Fill `r_q10`, smoothed and within +-4096, then let the sums fade by a sixteenth.

    Long lags have had fewer frames to add up, which is made good. `frames` is under 2**15.
    """
    power = sums[0] + 1
    before = 0
    last = 0
    for lag in range(100):
        total = ((sums[lag] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        sums[lag] = total - ((total + 8) >> 4)
        pairs = frames - lag
        if pairs < lag:
            pairs = frames >> 1
        if total > power + power:
            total = power + power
        elif total + power + power < 0:
            total = 0 - power - power
        value = (total << 10) // power * frames // pairs
        if lag:
            r_q10[lag - 1] = (before + last + last + value + 2) >> 2
        before = last
        last = value
    r_q10[0] = 1024
    return 0
