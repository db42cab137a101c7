"""The sums behind the peak detector's spectrum and filters. Both rings hold 256 entries."""

from eupnea_shared.compat import micropython, ptr8, ptr16


@micropython.viper
def bin_power(ring: ptr8, newest: int, cycles: int, sine: ptr8) -> int:
    """The power at `cycles` periods in the latest 250 entries. Entries and sine are around 128.

    Each sum is within 2**22 and the two make a vector no longer than that, so the power is
    within 2**25.
    """
    real = 0
    imaginary = 0
    angle = 0
    at = newest - 250
    while at < newest:
        at += 1
        value = ring[at & 255] - 128
        imaginary += value * (sine[angle] - 128)
        real += value * (sine[angle + 62] - 128)  # A quarter turn on, to within a degree.
        angle += cycles
        if angle >= 250:
            angle -= 250
    real >>= 9
    imaginary >>= 9
    return real * real + imaginary * imaginary


@micropython.viper
def triangle_sum(ring: ptr16, middle: int, half: int) -> int:
    """The sum of the entries under `half` from the middle, with weights that add up to half**2.

    Entries are unsigned and `half` is at most 125, so the sum is below 2**30.
    """
    box = int(ring[middle & 255])
    triangle = box
    away = 1
    while away < half:
        box += ring[(middle - away) & 255] + ring[(middle + away) & 255]
        triangle += box  # A triangle is a pile of boxes.
        away += 1
    return triangle
