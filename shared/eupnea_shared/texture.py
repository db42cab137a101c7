"""What each second of a channel looks like, for `quality` to judge."""

from array import array

from eupnea_shared.compat import const

SWING_S = const(5)  # Half of the slowest breath.

_RING = const(46)  # Running totals, five a second, over three times the longest scale.
_TOTAL_MASK = const(0x3FFFFFF)
_TOTAL_HALF = const(0x2000000)
_STAIR_TICKS = const(2)
_SHORTEST_PLATEAU_TICKS = const(10)
_LONGEST_PLATEAU_TICKS = const(60)
_LONG_TICKS = const(1 << 20)


class Texture:
    """When `step` returns True a second is complete, and these describe it, in counts:

    swing        highest less lowest sample of the last SWING_S seconds
    bend1, 5, 25, 75  the size of the second difference between means of that many ticks, summed
                 over the second; within 2**22. Offset and steady drift have none, noise has about
                 as much at every scale, and breathing has far more at one.
    clipped_ticks  the length of flat tops that ended in it, less that of stairs
    still_ticks  how long the value has not changed
    """

    def __init__(self) -> None:
        self._totals = array("i", bytes(4 * _RING))
        self._highs = array("h", bytes(2 * SWING_S))
        self._lows = array("h", bytes(2 * SWING_S))
        self._at = self._slot = self._total = self._origin = 0
        self._last = self._slope = self._high = self._low = 0
        self._moving_bits = self._climb = 0
        self.phase = 0  # Ticks into the present second.
        self.steep = 0  # A flat top counts when about four ticks climb this far into it.
        self.swing = self.bend1 = self.bend5 = self.bend25 = self.bend75 = 0
        self.clipped_ticks = self.still_ticks = 0

    def start(self, sample: int) -> None:
        """Act as if the channel had always read `sample`."""
        self._origin = self._last = sample
        for slot in range(SWING_S):
            self._highs[slot] = self._lows[slot] = sample

    def step(self, sample: int) -> bool:
        phase = self.phase + 1
        if phase == 1:
            self._high = self._low = sample
            self.bend1 = self.bend5 = self.bend25 = self.bend75 = self.clipped_ticks = 0
        elif sample > self._high:
            self._high = sample
        elif sample < self._low:
            self._low = sample
        slope = sample - self._last
        self.bend1 += abs(slope - self._slope)
        self._last = sample
        self._slope = slope
        if slope:
            if self.still_ticks:
                self._leave_plateau()
            self._moving_bits = self._moving_bits >> 1 | 32  # A bit for each of the last six.
            self._climb += slope - (self._climb >> 2)
        elif self.still_ticks < _LONG_TICKS:
            self.still_ticks += 1
        self._total += sample - self._origin
        if phase % 5 == 0:
            self._measure_bends()
            if phase == 25:
                self._measure_swing()
                phase = 0
        self.phase = phase
        return not phase

    def _leave_plateau(self) -> None:
        # A coarse converter also makes flat tops, but reaches them by stairs.
        ticks = self.still_ticks
        if _STAIR_TICKS <= ticks <= _LONGEST_PLATEAU_TICKS:
            if self._moving_bits != 63:
                self.clipped_ticks -= ticks
            elif ticks >= _SHORTEST_PLATEAU_TICKS and self._climb > self.steep:
                self.clipped_ticks += ticks
        self.still_ticks = self._moving_bits = self._climb = 0

    def _measure_bends(self) -> None:
        self._at = (self._at + 1) % _RING
        self._totals[self._at] = self._total = self._total & _TOTAL_MASK
        self.bend5 += self._bend(1)
        self.bend25 += self._bend(5)
        self.bend75 += self._bend(15)

    def _bend(self, span: int) -> int:
        # The totals wrap, which their third difference, within 2**24, does not notice.
        totals = self._totals
        at = self._at  # A negative index goes round the ring.
        bend = totals[at] - totals[at - 3 * span] + 3 * (totals[at - 2 * span] - totals[at - span])
        return abs(((bend + _TOTAL_HALF) & _TOTAL_MASK) - _TOTAL_HALF)

    def _measure_swing(self) -> None:
        self.bend25 //= 5
        self.bend75 //= 15
        self._slot = (self._slot + 1) % SWING_S
        high = self._highs[self._slot] = self._high
        low = self._lows[self._slot] = self._low
        for slot in range(SWING_S):
            high = max(high, self._highs[slot])
            low = min(low, self._lows[slot])
        self.swing = high - low
