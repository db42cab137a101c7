"""The REPL's serial port, taken over for frames."""

import select
import sys

from eupnea_device.system import ticks_add, ticks_diff, ticks_us
from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UART_FIFO = const(120)
_UART_BYTE_US = const(87)  # At 115200 baud.


def _watch(stream: "Any", event: int) -> "Any":
    poll: "Any" = select.poll()
    poll.register(stream, event)
    poll.ipoll(0)  # Its first call allocates.
    return poll


class StdioPort:
    """`uart` says that the port may be a UART, where a write beyond its FIFO waits for the wire."""

    chunk_bytes = 64
    reply_bytes = 256
    feed_bytes = 200  # A request, escapes included, should fit the 260 bytes that an ESP32 holds.

    def __init__(self, uart: bool) -> None:
        self._uart = uart
        source: "Any" = sys.stdin.buffer
        self._read = source.readinto  # Bound now, since binding a method allocates.
        self._output: "Any" = sys.stdout.buffer
        self._poll_input = _watch(sys.stdin, select.POLLIN).ipoll
        self._writable = _watch(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._idle_us = ticks_us()

    def wait(self, milliseconds: int) -> bool:
        for _ in self._poll_input(milliseconds):
            return True
        return False

    def read_into(self, buffer: bytearray) -> int:
        # A byte at a time: a longer read waits until it is full, which lost bytes make for ever.
        poll, read, byte = self._poll_input, self._read, self._byte
        for count in range(len(buffer)):
            for _ in poll(0):
                read(byte)
                buffer[count] = byte[0]
                break
            else:
                return count
        return len(buffer)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        if self._uart:
            if 0 < ticks_diff(self._idle_us, ticks_us()) <= _UART_FIFO * _UART_BYTE_US:
                return 0
            count = min(count, _UART_FIFO)
            self._idle_us = ticks_add(ticks_us(), count * _UART_BYTE_US)
        for _ in self._writable.ipoll(0):
            self._output.write(buffer, start, count)
        return count  # With no room the bytes are dropped, and the host asks again.
