"""Arithmetic that more than one method needs."""

from eupnea_shared.compat import micropython


@micropython.viper
def square_root(value: int) -> int:
    """Rounded down, for a value below 2**30."""
    root = 0
    bit = 0x4000
    while bit:
        if (root + bit) * (root + bit) <= value:
            root += bit
        bit >>= 1
    return root
