"""The sound level of each tick, and whether the microphone hears breathing."""

from eupnea_shared import faults


class Hearing:
    """After each `step`:

    level    the sound level, from 0 to 32767; the last good one while levels are missing
    audible  1 while the sound stands clear of the room's floor
    fault    GOOD only while the microphone has lately shown that it can hear the breaths
    """

    def __init__(self) -> None:
        self.level = self.audible = 0
        self.fault = faults.NOISE

    def step(self, level: int) -> None:
        if level >= 0:
            self.level = level
