"""MicroPython's clock and heap, with stand-ins for the virtual board on CPython."""

import gc
import io
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    ticks_us: Callable[[], int]
    ticks_diff: Callable[[int, int], int]
    ticks_add: Callable[[int, int], int]
    sleep_ms: Callable[[int], None]
    heap_lock: Callable[[], object]
    heap_unlock: Callable[[], object]
    collect_every: Callable[[int], object]  # Bytes allocated; -1 for only when the heap is full.
    mem_free: Callable[[], int]
    mem_alloc: Callable[[], int]

    def describe_exception(error: BaseException) -> str: ...

elif sys.implementation.name == "micropython":
    from micropython import heap_lock, heap_unlock

    ticks_us, ticks_diff, ticks_add = time.ticks_us, time.ticks_diff, time.ticks_add
    sleep_ms = time.sleep_ms
    mem_free, mem_alloc = gc.mem_free, gc.mem_alloc
    collect_every = getattr(gc, "threshold", int)  # A port can be built without it.

    def describe_exception(error: BaseException) -> str:
        text = io.StringIO()
        sys.print_exception(error, text)
        return text.getvalue()

else:
    import operator
    import traceback

    ticks_diff, ticks_add = operator.sub, operator.add
    heap_lock = heap_unlock = mem_free = mem_alloc = collect_every = int

    def ticks_us() -> int:
        return time.monotonic_ns() // 1000

    def sleep_ms(milliseconds: int) -> None:
        time.sleep(milliseconds / 1000)

    def describe_exception(error: BaseException) -> str:
        return "".join(traceback.format_exception(error))
