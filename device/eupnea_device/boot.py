"""Where a real board starts."""

import gc

from eupnea_device.firmware import Firmware
from eupnea_device.hardware import Hardware
from eupnea_device.system import mem_free


def boot() -> None:
    _feed_false_pointers()
    Firmware(Hardware()).run()


def _feed_false_pointers() -> None:
    """Some pairs of instructions in a kernel read as addresses in the heap, and the collector keeps
    whatever lies there for ever. Let that be an empty object, and not a whole session."""
    gc.collect()
    for _ in range(min(mem_free(), 128_000) // 16):
        object()
    gc.collect()
