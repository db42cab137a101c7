"""The I2C bus that the parts share, and a look at its wires for `eupnea doctor`."""

import sys

import machine

from eupnea_device.system import sleep_ms
from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HZ = const(400_000)
# MicroPython's own 50 ms is longer than a tick. On rp2 this limits a whole transfer. An ESP32
# counts it in its system's ticks of 10 ms.
_TIMEOUT_US = 3000 if sys.platform == "rp2" else 20_000


def open_bus(number: int, sda: int, scl: int) -> "Any":
    return machine.I2C(
        number, sda=machine.Pin(sda), scl=machine.Pin(scl), freq=_HZ, timeout=_TIMEOUT_US
    )


def survey(sda: int, scl: int) -> "dict[str, Any]":
    """Each line's state, and the addresses that answer as wired and with the lines crossed.

    This takes the pins over, so open the bus afterwards.
    """
    lines = [_line(sda), _line(scl)]
    is_free = "grounded" not in lines
    found = _scan(sda, scl) if is_free else []
    crossed = _scan(scl, sda) if is_free and not found else []
    return {"pins": [sda, scl], "lines": lines, "found": found, "crossed": crossed}


def _line(number: int) -> str:
    """A powered module's resistor pulls a line high against the chip's far weaker pull-down."""
    # Driven low first: an RP2350's pull-down cannot empty a line that is high (erratum E9).
    pin = machine.Pin(number, machine.Pin.OUT, value=0)
    for pull, level, state in ((pin.PULL_DOWN, 1, "high"), (pin.PULL_UP, 0, "grounded")):
        pin.init(pin.IN, pull)
        sleep_ms(1)
        if pin.value() == level:
            return state
    return "open"


def _scan(sda: int, scl: int) -> "list[int]":
    bus = machine.SoftI2C(sda=machine.Pin(sda), scl=machine.Pin(scl), freq=_HZ, timeout=1000)
    return list(bus.scan())
