"""Where a real board starts. `eupnea flash` links all that this file needs into its place."""

import gc

from eupnea_device.firmware import Firmware
from eupnea_device.hardware import Hardware
from eupnea_device.linking import SetUp
from eupnea_device.system import mem_free


def boot() -> None:
    _feed_false_pointers()
    with SetUp():
        firmware = Firmware(Hardware())
    firmware.run()


def _feed_false_pointers() -> None:
    """Some pairs of instructions in a kernel read as addresses in the heap, and the collector keeps
    whatever lies there for ever. Let that be an empty object, and not a whole session."""
    gc.collect()
    for _ in range(min(mem_free(), 128_000) // 16):
        object()
    gc.collect()
