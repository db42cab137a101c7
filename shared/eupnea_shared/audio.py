"""The audio front end: a tick's samples in, one sound level out."""

from array import array

from eupnea_shared.compat import const
from eupnea_shared.kernels.audio import band_sum, cut_clicks, log2_q8

_SUM_PER_Q4 = const(121)  # From a block's sum to its mean size in 1/16 count.
_ROUNDING_SUM = const(160)  # What the filter's own rounding can leave of a constant input.
_FOLD_Q4 = const(192_876)  # 1/e of full scale, where -y ln y turns back down.


def entropy(size_q4: int) -> int:
    """Equation 1 of Fang et al., -y ln y, scaled to 32767 at its top. It lifts quiet sound."""
    if not 0 < size_q4 < _FOLD_Q4:
        size_q4 = max(1, min(size_q4, _FOLD_Q4))
    # Full scale is 2**19. The product is largest at the fold, where it is under 2**27.
    level = size_q4 * (19 * 256 - log2_q8(size_q4)) // 2174
    return level if level < 32767 else 32767


class FrontEnd:
    """Band-passes 200 Hz to 1.5 kHz, cuts off clicks, and evens out loud and quiet sound."""

    def __init__(self) -> None:
        self._filter = array("i", (0x8000, 0, 0, 0, 0))

    def level(self, block: "array[int]") -> int:
        """From 320 int16 samples at 8 kHz to 0 (no sound at all) to 32767. Allocates nothing.

        `block` is an `array('h')`. Where viper exists, any buffer of int16 will do.
        """
        state = self._filter
        a = band_sum(block, 0, state)
        b = band_sum(block, 80, state)
        c = band_sum(block, 160, state)
        d = band_sum(block, 240, state)
        total = cut_clicks(a, b, c, d)
        return entropy(total // _SUM_PER_Q4) if total > _ROUNDING_SUM else 0
