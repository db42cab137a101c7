"""The last 20 s of smoothed flow, and what `inflection` reads from it.

Arguments and results are places in ticks; the ring holds a value for every even one. Values are
within +-2**21.2, raised by BIAS.
"""

from array import array

from eupnea_shared.compat import const
from eupnea_shared.kernels.inflection import BIAS, survey, walk

_LONGEST_RISE = const(62)  # In values, as are the next two.
_SEARCH_BACK = const(10)
_SEARCH_ON = const(2)

# What `survey` finds.
_VOLUME = const(0)
_FULLEST = const(1)
_HIGHEST = const(2)
_LOWEST = const(3)


class Trace:
    """The step of the second difference is a quarter of the rise, within the two lags given."""

    def __init__(self, shortest_lag: int, longest_lag: int) -> None:
        self.values = array("i", [BIAS] * 256)
        self._scratch = array("i", bytes(16))
        self._lag = self._shortest_lag = shortest_lag
        self._longest_lag = longest_lag
        # The breath being measured, and its line of no flow.
        self._first = self._stop = self._line_q4 = self._slope_q4 = 0

    def mean(self, start: int, end: int) -> int:
        return BIAS + 4 * (self._survey(start >> 1, end >> 1) // ((end >> 1) - (start >> 1)))

    def inflection(self, valley: int, peak: int, zero: int, height: int) -> int:
        """The sharpest bend at the foot of an upstroke that rises `height` above `zero`."""
        valley >>= 1
        peak >>= 1
        at = max(valley, peak - _LONGEST_RISE)
        at = walk(self.values, peak, at, (zero + height // 3) << 4, 0, 1)
        self._lag = lag = max(self._shortest_lag, min((peak - valley) >> 2, self._longest_lag))
        return self._summit(
            max(at - _SEARCH_BACK, valley),
            min(at + _SEARCH_ON, peak - (lag >> 1)),
            zero,
            (peak - valley) * (peak - valley) // (lag * lag) or 1,
        )

    def _summit(self, first: int, end: int, zero: int, span: int) -> int:
        best = first
        top = -0x3FFFFFFF
        for at in range(first, end):
            merit = self._merit(at, zero, span)
            if merit > top:
                top = merit
                best = at
        if not first < best < end - 1:
            return 2 * best
        # A parabola through the best three peaks a tick to one side if it leans by three to one.
        before = top - self._merit(best - 1, zero, span)
        after = top - self._merit(best + 1, zero, span)
        return 2 * best + (before > 3 * after) - (after > 3 * before)

    def _merit(self, at: int, zero: int, span: int) -> int:
        """The bend, less three times that of a sine wave at this depth; within 2**27.4."""
        values = self.values
        here = values[at & 255]
        bend = values[(at - self._lag) & 255] + values[(at + self._lag) & 255] - 2 * here
        return bend - 30 * (zero - here) // span if here < zero else bend  # 30 is 3 pi**2.

    def exhaled(self, onset: int, peak: int, limit: int) -> int:
        """Where flow is 7/8 of the way back from the expiratory peak to rest."""
        values, found = self.values, self._scratch
        limit >>= 1
        self._survey(peak >> 1, limit + 1)
        valley = found[_LOWEST]
        self._survey(valley, limit + 1)
        rest = min(self._value(onset), values[found[_HIGHEST] & 255])
        return 2 * walk(values, valley, limit, 14 * rest + 2 * values[valley & 255], 0, -1)

    def select(self, onset: int, end: int, has_offset: bool, whole: bool) -> None:
        """Choose a breath to measure. With an offset, no flow is the chord between its onsets."""
        self._first = (onset + 1) >> 1
        self._stop = max((end + 1) >> 1, self._first + 1)
        self._line_q4 = (self._value(onset) if has_offset else BIAS) << 4
        rise_q4 = (self._value(end) << 4) - self._line_q4 if has_offset and whole else 0
        self._slope_q4 = rise_q4 // (self._stop - self._first)

    def correct_drift(self) -> None:
        """Shift the line so that the breath ends as full as it began."""
        self._line_q4 += self._survey_breath() // (self._stop - self._first) << 6

    def expiration_ms(self, by_volume: bool) -> int:
        """Where the volume is greatest, or else where the line is met after the peak."""
        self._survey_breath()
        at = self._scratch[_FULLEST]
        if not by_volume:
            at = self._scratch[_HIGHEST]
            line_q4 = self._line_q4 + (at - self._first) * self._slope_q4
            at = walk(self.values, at, self._stop, line_q4, self._slope_q4, 1) - 1
        above, below = self._height(at), self._height(at + 1)  # Within 2**23.3.
        return 80 * at + (80 * above // (above - below) if above > 0 >= below else 0)

    def volume(self) -> int:
        """After `expiration_ms`: a quarter of the sum of the inspiration's heights."""
        return self._scratch[_VOLUME]

    def peak_flow(self) -> int:
        """After `expiration_ms`: the greatest height above the line."""
        return self._height(self._scratch[_HIGHEST])

    def highest(self) -> int:
        self._survey(self._first, self._stop)
        return self.values[self._scratch[_HIGHEST] & 255] - BIAS

    def _value(self, tick: int) -> int:
        return (self.values[tick >> 1 & 255] + self.values[(tick + 1) >> 1 & 255]) >> 1

    def _height(self, at: int) -> int:
        return self.values[at & 255] - ((self._line_q4 + (at - self._first) * self._slope_q4) >> 4)

    def _survey(self, first: int, stop: int) -> int:
        return survey(self.values, first, stop, BIAS << 4, 0, self._scratch)

    def _survey_breath(self) -> int:
        first, stop = self._first, self._stop
        return survey(self.values, first, stop, self._line_q4, self._slope_q4, self._scratch)
