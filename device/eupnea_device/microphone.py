"""An I2S microphone, read without blocking and kept in step with the ticks."""

from array import array

from eupnea_device.system import ticks_diff, ticks_us
from eupnea_device.tone import ToneFinder
from eupnea_device.ulab_if_present import numpy as np
from eupnea_shared.compat import const
from eupnea_shared.kernels.audio import extremes
from eupnea_shared.units import AUDIO_BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

BUFFER_BYTES = const(2192)  # For `ibuf`: 34 ms on rp2, whose driver keeps 8 bytes a sample.

_DRIVER_SAMPLES = const(272)  # What that holds, in the driver's pieces of 16 samples.
_BLOCKS = const(4)
_SETTLING_TICKS = const(13)  # An INMP441 wanders for half a second after its clock starts.
_RESTART_TICKS = const(25)
_RAIL = const(32700)
_COUNT_MASK = const(0x3FFFFFFF)


class Microphone:
    """`i2s` is a `machine.I2S` in RX mode: 8 kHz, 16 bits, mono, with `ibuf=BUFFER_BYTES`.

    lost_samples    dropped because the program was held up for longer than the buffers last
    slips           blocks dropped, and ticks left without one, to stay in step with the ticks
    low, high       the range of the latest block
    clipped_blocks  blocks that reached a rail
    dead_blocks     blocks of one unchanging value
    tone_hz         the pitch of hum or another steady tone; 0 for none, -1 without ulab
    """

    def __init__(self, i2s: "Any", clock_us: "Callable[[], int]" = ticks_us) -> None:
        self._i2s = i2s
        self._clock_us = clock_us
        # Indexing an ndarray allocates, so each block is an array with an ndarray over its memory.
        self._blocks = tuple(array("h", bytes(2 * AUDIO_BLOCK)) for _ in range(_BLOCKS))
        self._views: "Any" = self._blocks
        self._tones = None
        if np is not None:
            self._views = tuple(np.frombuffer(block, dtype=np.int16) for block in self._blocks)
            self._tones = ToneFinder()
        self._range = array("h", bytes(4))
        # The callback can run between any two statements of `take`, so each writes only its own.
        self._filling = self._unread = self._starved = 0
        self._settling = _SETTLING_TICKS
        self._filled_us = clock_us()
        self._is_open = True
        self.lost_samples = self.slips = self.clipped_blocks = self.dead_blocks = 0
        self.low = self.high = 0
        self.tone_hz = -1 if np is None else 0
        i2s.irq(self._filled)
        i2s.readinto(self._views[0])

    def _filled(self, i2s: "Any") -> None:
        now = self._clock_us()
        # The driver overflows without a sign, so the time since the last block has to tell.
        lost = max(0, ticks_diff(now, self._filled_us) // 125 - AUDIO_BLOCK - _DRIVER_SAMPLES)
        self._filled_us = now
        following = (self._filling + 1) & (_BLOCKS - 1)
        if following == self._unread:
            lost += AUDIO_BLOCK  # No room: the block is filled again.
        else:
            self._filling = following
        if lost and not self._settling:
            self.lost_samples = min(self.lost_samples, _COUNT_MASK - lost) + lost
        if self._is_open:
            i2s.readinto(self._views[self._filling])

    def take(self) -> "array[int] | None":
        """Call once a tick. Gives 320 samples, good for 40 ms, or None. Allocates nothing.

        A block ended at most two ticks ago, however far the two clocks have drifted apart.
        """
        if self._settling:
            self._unread = self._filling
            self._settling -= 1
            return None
        at = self._unread
        ready = (self._filling - at) & (_BLOCKS - 1)
        if ready == 0 or ready == _BLOCKS - 1:
            self.slips = (self.slips + 1) & _COUNT_MASK
            if not ready:
                self._starve()
                return None
            at = (at + 1) & (_BLOCKS - 1)
        self._unread = (at + 1) & (_BLOCKS - 1)
        self._starved = 0
        self._inspect(at)
        return self._blocks[at]

    def _starve(self) -> None:
        # MicroPython drops a callback when its queue is full, and the driver then waits for ever.
        self._starved = min(self._starved + 1, _RESTART_TICKS)
        idle_us = ticks_diff(self._clock_us(), self._filled_us)
        if self._starved >= _RESTART_TICKS and not 0 <= idle_us < _RESTART_TICKS * 40_000:
            self._starved = 0
            self._i2s.readinto(self._views[self._filling])

    def _inspect(self, at: int) -> None:
        if self._tones is None:
            extremes(self._blocks[at], self._range)
            self.low, self.high = self._range[0], self._range[1]
        else:
            view = self._views[at]
            self.low, self.high = np.min(view), np.max(view)
            self.tone_hz = self._tones.step(view)
        if self.low == self.high:
            self.dead_blocks = (self.dead_blocks + 1) & _COUNT_MASK
        elif self.high >= _RAIL or self.low <= -_RAIL:
            self.clipped_blocks = (self.clipped_blocks + 1) & _COUNT_MASK

    def close(self) -> None:
        self._is_open = False
        self._i2s.deinit()
        # MicroPython's queue of callbacks can keep this object long after its last one.
        self._blocks = self._views = ()
        self._tones = None
