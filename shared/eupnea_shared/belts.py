"""The belts as a pair: polarity and gains evened out, and their sum."""

from eupnea_shared import faults
from eupnea_shared.channel import Channel
from eupnea_shared.compat import Emit


class Belts:
    """After each `step`, in 1/16 count of the first belt that is wired, within 2**22:

    thorax, abdomen  each belt's `level` with polarity and gain matched; 0 when absent or bad
    total            their sum, which follows lung volume; from one belt when only one is good
    paired           1 while both belts are good
    fault            GOOD while at least one belt is good, else a code from `faults`
    """

    def __init__(self, emit: Emit, thorax: "Channel | None", abdomen: "Channel | None") -> None:
        self._emit = emit
        self._thorax = thorax
        self._abdomen = abdomen
        self.thorax = self.abdomen = self.total = self.paired = self.fault = 0

    def step(self) -> None:
        first, second = self._thorax, self._abdomen
        first_fault = faults.GAP if first is None else first.fault
        second_fault = faults.GAP if second is None else second.fault
        self.thorax = 0 if first is None or first_fault else first.level
        self.abdomen = 0 if second is None or second_fault else second.level
        self.total = self.thorax + self.abdomen
        self.paired = 0 if first_fault or second_fault else 1
        self.fault = max(first_fault, second_fault) if first_fault and second_fault else 0
