"""One analogue channel: offset removal, filtering, gain control and signal quality."""

from eupnea_shared import faults
from eupnea_shared.compat import const
from eupnea_shared.units import MISSING

WAVE_TYPICAL = const(1024)


class Channel:
    """After each `step`:

    sample  the input with its polarity corrected; the last good one while samples are missing
    level   `sample` less its slow baseline, in 1/16 count, within 2**21
    wave    `level` under gain control, within +-16383; its mean size is about WAVE_TYPICAL
    fault   a code from `faults`
    fault_ticks  how long ago the present value of `fault` began to be true (it is found late)
    """

    def __init__(self, inverted: bool, is_belt: bool) -> None:
        self._sign = -1 if inverted else 1
        self._started = 0
        self._baseline_q12 = 0
        self._size_q8 = 0
        self.sample = self.level = self.wave = self.fault = self.fault_ticks = 0

    def step(self, sample: int) -> None:
        if sample == MISSING:
            self.fault = faults.GAP
        else:
            self.fault = faults.GOOD
            self.sample = sample * self._sign
            if not self._started:
                self._started = 1
                self._baseline_q12 = self.sample << 12
        self._baseline_q12 += ((self.sample << 12) - self._baseline_q12) >> 8
        self.level = (self.sample << 4) - (self._baseline_q12 >> 8)
        self._size_q8 += ((abs(self.level) << 4) - self._size_q8) >> 8
        self.wave = max(-16383, min(16383, (self.level << 8) // ((self._size_q8 >> 6) + 1)))
