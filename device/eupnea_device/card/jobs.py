"""Lets card code read in order, though it must stop at each read or write of the card.

A job is a generator. Making one allocates, so each is made once and loops for ever. It yields:

- what `Volume.read` and `Volume.write` return, to go on when the card has finished;
- another job, to go on when that one has yielded DONE;
- REST, to go on at the next tick.

A job is never abandoned. After a fault the card ignores reads and writes, and the job runs to its
end on whatever its buffer holds, so every loop in a job is bounded.
"""

from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, TypeAlias

    from eupnea_device.drivers.sd_card import SdCard

    Job: TypeAlias = Iterator[Any]

WAIT = const(0)
REST = const(1)
DONE = const(2)

_DEEPEST = const(8)  # Jobs within jobs, when a folder is made.
_TRANSFERS = const(4)  # In one step: about 6 ms on a Pico.


class Jobs:
    def __init__(self, sd: "SdCard", main: "Job") -> None:
        self._sd = sd
        self._stack = [main] * _DEEPEST
        self._depth = 0

    def step(self) -> None:
        """Do a little, and stop early if the card is busy."""
        stack, transfers = self._stack, 0
        while not self._sd.is_busy() and transfers < _TRANSFERS:
            wish = next(stack[self._depth])
            if wish == REST:
                return
            if wish == WAIT:
                transfers += 1
            elif wish == DONE:
                self._depth -= 1
            else:
                self._depth += 1
                stack[self._depth] = wish
