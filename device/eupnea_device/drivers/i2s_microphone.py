"""An I2S microphone on an ESP32, read through `machine.I2S` without blocking."""

from array import array

from eupnea_device.audio_input import SAMPLE_US, AudioInput
from eupnea_device.system import sleep_ms, ticks_diff, ticks_us
from eupnea_shared.compat import const
from eupnea_shared.units import AUDIO_BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# For `ibuf`, which is cut into DMA buffers of 256 samples of 8 bytes. With one of them MicroPython
# 1.23 fails in a background task, and with two ESP-IDF 6 drops most of each read.
BUFFER_BYTES = const(8192)

_DRIVER_SAMPLES = const(1024)  # What those buffers hold.
_BLOCKS = const(4)
_RESTART_TICKS = const(25)
_LONGEST_READ_MS = const(100)  # A block, and the rest of the DMA buffer in which it ends.


class I2sMicrophone(AudioInput):
    """`i2s` is a `machine.I2S` in RX mode: 8 kHz, 16 bits, mono, with `ibuf=BUFFER_BYTES`."""

    def __init__(self, i2s: "Any", clock_us: "Callable[[], int]" = ticks_us) -> None:
        super().__init__(_BLOCKS)
        self._i2s = i2s
        self._clock_us = clock_us
        # The callback can run between any two statements of `take`, so each writes only its own.
        self._filling = self._unread = self._starved = 0
        self._filled_us = clock_us()
        self._is_open = self._is_reading = True
        i2s.irq(self._filled)
        i2s.readinto(self._blocks[0])

    def _filled(self, i2s: "Any") -> None:
        now = self._clock_us()
        # The driver overflows without a sign, so the time since the last block has to tell.
        lost = max(0, ticks_diff(now, self._filled_us) // SAMPLE_US - AUDIO_BLOCK - _DRIVER_SAMPLES)
        self._filled_us = now
        following = (self._filling + 1) & (_BLOCKS - 1)
        if following == self._unread:
            lost += AUDIO_BLOCK  # No room: the block is filled again.
        else:
            self._filling = following
        if lost:
            self._lose(lost)
        self._is_reading = self._is_open
        if self._is_open:
            i2s.readinto(self._blocks[self._filling])

    def take(self) -> "array[int] | None":
        """A block ended at most two ticks ago, however far the two clocks have drifted apart."""
        if self._settling:
            self._unread = self._filling
            self._settling -= 1
            return None
        at = self._unread
        ready = (self._filling - at) & (_BLOCKS - 1)
        if ready == 0 or ready == _BLOCKS - 1:
            self._slip()
            if not ready:
                self._starve()
                return None
            at = (at + 1) & (_BLOCKS - 1)
        self._unread = (at + 1) & (_BLOCKS - 1)
        self._starved = 0
        return self._inspect(at)

    def _starve(self) -> None:
        # MicroPython drops a callback when its queue is full, and the driver then waits for ever.
        self._starved = min(self._starved + 1, _RESTART_TICKS)
        idle_us = ticks_diff(self._clock_us(), self._filled_us)
        if self._starved >= _RESTART_TICKS and not 0 <= idle_us < _RESTART_TICKS * 40_000:
            self._starved = 0
            self._i2s.readinto(self._blocks[self._filling])

    def close(self) -> None:
        # `deinit` deletes the channel before the task that reads it, so let that read end first.
        self._is_open = False
        for _ in range(_LONGEST_READ_MS):
            if not self._is_reading:
                break
            sleep_ms(1)
        self._i2s.deinit()
        super().close()
