"""Shows at bedtime whether the night is being kept, and then goes dark."""

from eupnea_shared import faults
from eupnea_shared.card_wire import READY, RECORDING
from eupnea_shared.channel import Channel
from eupnea_shared.channels import SPO2, SPO2_COLUMN
from eupnea_shared.compat import const
from eupnea_shared.units import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from eupnea_shared.inputs import Inputs

_SHOWN_TICKS = const(7500)  # Five minutes.
_STEP_TICKS = const(3)
# A pattern has a bit for each of 16 steps, the lowest first: nearly two seconds in all.
_STARTING = const(0xFFFF)
_GOOD = const(0x0001)
_BAD_SIGNAL = const(0x0015)
_BAD_CARD = const(0x5555)


class Led:
    """Call `tick` once a tick while there are `ticks_left`. `pin` may be None."""

    def __init__(self, pin: "Any") -> None:
        self._pin = pin
        self._pattern = self._channels = self.ticks_left = 0

    def begin(self, channels: int) -> None:
        self._channels = channels
        self.ticks_left = 0 if self._pin is None else _SHOWN_TICKS

    def end(self) -> None:
        if self.ticks_left:
            self.ticks_left = 0
            self._pin.value(0)

    def tick(self, card: int, inputs: "Inputs") -> None:
        shown = _SHOWN_TICKS - self.ticks_left
        if self.ticks_left == 1:
            self.end()
            return
        self.ticks_left -= 1
        if not shown % _STEP_TICKS:
            step = shown // _STEP_TICKS & 15
            if not step:
                self._pattern = _pattern(card, inputs, self._channels)
            self._pin.value(self._pattern >> step & 1)


def _pattern(card: int, inputs: "Inputs", channels: int) -> int:
    if card != RECORDING:
        return _STARTING if card == READY else _BAD_CARD
    if channels & SPO2 and inputs.held[SPO2_COLUMN] == MISSING:
        return _BAD_SIGNAL
    pattern = _GOOD
    for judge in inputs.judges:
        if judge is None:
            continue
        if not isinstance(judge, Channel):  # A quiet sleeper is no fault of the microphone's.
            if judge.fault == faults.GAP or judge.fault == faults.FLAT:
                return _BAD_SIGNAL
        elif judge.fault != faults.GOOD and judge.fault != faults.MOVEMENT:
            return _BAD_SIGNAL
        elif judge.fault or not judge.is_settled():
            pattern = _STARTING
    return pattern
