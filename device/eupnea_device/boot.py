"""Where a real board starts."""

import gc

from eupnea_device.system import collect_every, mem_free

# Left alone, MicroPython collects only when the heap is full. What is kept then lies scattered
# among the garbage of the imports, and no piece is left that can hold a session's buffers.
_COLLECT_BYTES = 16_000


def boot() -> None:
    collect_every(_COLLECT_BYTES)
    # Deepest first: an RP2040's stack has room for only a dozen imports within each other.
    for name in ("eupnea_shared.channel", "eupnea_shared.pipeline"):
        __import__(name)
    from eupnea_device.firmware import Firmware
    from eupnea_device.hardware import Hardware

    collect_every(-1)
    _feed_false_pointers()
    collect_every(_COLLECT_BYTES)
    Firmware(Hardware()).run()


def _feed_false_pointers() -> None:
    """Some pairs of instructions in a kernel read as addresses in the heap, and the collector keeps
    whatever lies there for ever. Let that be an empty object, and not a whole session."""
    gc.collect()
    for _ in range(min(mem_free(), 128_000) // 16):
        object()
    gc.collect()
