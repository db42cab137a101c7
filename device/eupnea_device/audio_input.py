"""What every microphone driver offers: a block of samples a tick, and counts of its faults."""

from array import array

from eupnea_device.ulab_if_present import numpy
from eupnea_shared.compat import const
from eupnea_shared.kernels.audio import extremes
from eupnea_shared.units import AUDIO_BLOCK

SAMPLE_US = const(125)
_SETTLING_TICKS = const(13)  # An INMP441 wanders for half a second after its clock starts.
_RAIL = const(32700)
_COUNT_MASK = const(0x3FFFFFFF)


class AudioInput:
    """A driver fills its `blocks` blocks in turn, and hands each on through `_inspect`.

    lost_samples    dropped because the program was held up for longer than the buffers last
    slips           blocks dropped, and ticks left without one, to stay in step with the ticks
    low, high       the range of the latest block
    clipped_blocks  blocks that reached a rail
    dead_blocks     blocks of one unchanging value
    tone_hz         the pitch of hum or another steady tone; 0 for none, -1 without ulab
    """

    def __init__(self, blocks: int) -> None:
        self._blocks = tuple(array("h", bytes(2 * AUDIO_BLOCK)) for _ in range(blocks))
        self._tones = None
        if numpy is not None:
            from eupnea_device.tone import ToneFinder

            self._tones = ToneFinder()
        self._range = array("h", bytes(4))
        self._settling = _SETTLING_TICKS
        self.lost_samples = self.slips = self.clipped_blocks = self.dead_blocks = 0
        self.low = self.high = 0
        self.tone_hz = -1 if numpy is None else 0

    def take(self) -> "array[int] | None":
        """Call once a tick. Gives 320 samples, good for 40 ms, or None. Allocates nothing."""
        raise NotImplementedError

    def close(self) -> None:
        # MicroPython's queue of callbacks can keep this object long after its last one.
        self._blocks = ()
        self._tones = None

    def _lose(self, samples: int) -> None:
        if not self._settling:
            self.lost_samples = min(self.lost_samples, _COUNT_MASK - samples) + samples

    def _slip(self) -> None:
        self.slips = (self.slips + 1) & _COUNT_MASK

    def _inspect(self, at: int) -> "array[int]":
        block, found = self._blocks[at], self._range
        extremes(block, found)  # A quarter of the time that ulab's `min` and `max` take.
        self.low = low = found[0]
        self.high = high = found[1]
        if self._tones is not None:
            self.tone_hz = self._tones.step(block)
        if low == high:
            self.dead_blocks = (self.dead_blocks + 1) & _COUNT_MASK
        elif high >= _RAIL or low <= -_RAIL:
            self.clipped_blocks = (self.clipped_blocks + 1) & _COUNT_MASK
        return block
