"""The oximeter's recent readings, one a second, in tenths of a percent."""

from array import array

from eupnea_shared.channels import SPO2_COLUMN
from eupnea_shared.compat import const
from eupnea_shared.kernels.saturation import largest_drop, push

_LOWEST = const(300)  # Anything lower, like anything over 100%, is an oximeter's "no finger".
_HIGHEST = const(1000)


class Saturation:
    """`readings[n]` is the reading of n seconds before the last `read`; 0 where there was none."""

    def __init__(self, held: "array[int]", seconds: int) -> None:
        self.held = held
        self.readings = array("H", bytes(2 * seconds))

    def read(self) -> int:
        """Call it once a second. Returns the new reading."""
        value = self.held[SPO2_COLUMN]
        if not _LOWEST <= value <= _HIGHEST:
            value = 0
        push(self.readings, len(self.readings), value)
        return value

    def drop(self, oldest: int, newest: int) -> int:
        """The largest fall between these ages; -1 if a quarter of the readings are missing."""
        return largest_drop(self.readings, min(oldest, len(self.readings) - 1), newest)
