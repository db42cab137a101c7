"""The belts as a pair: polarity and gains evened out, and their sum."""

from eupnea_shared import faults, kinds
from eupnea_shared.belt_polarity import Polarity
from eupnea_shared.channel import Channel
from eupnea_shared.compat import Emit, const

_BLOCK_TICKS = const(12)  # The belts are compared by their moves from one block to the next.
_MEMORY = const(8)  # Sums fade over 2**8 blocks: two minutes.
_USUAL = const(256)  # A belt's usual move.
_LARGEST = const(4)  # No move counts for more usual ones than this, so a jolt decides nothing.
_BOTH_MOVE = const(8192)  # The product of two moves, neither of which is mere noise.
_NOTICE_BLOCKS = const(32)
_LEVEL_LIMIT = const(0x1FFFFF)


class _Moves:
    """How far one belt moves. A move is cut to 2**21, so the fading sums stay within 2**29."""

    def __init__(self) -> None:
        self.sum = self.size = self.in_phase = 0
        self._last_sum = self._all = 0

    def close(self, blocks: int) -> int:
        """End a block and return its move, against _USUAL. `blocks` is 0 if it does not count."""
        move = (self.sum - self._last_sum) >> 2 if blocks else 0
        self._last_sum = self.sum
        self.sum = 0
        size = min(abs(move), _LEVEL_LIMIT)
        self._all += size - (self._all >> _MEMORY)
        self.in_phase -= self.in_phase >> _MEMORY
        usual = self._all // max(blocks, 1) + 1
        self.size = min(size, _LARGEST * usual)
        size = self.size * _USUAL // usual
        return size if move > 0 else -size


class Belts:
    """After each `step`, in 1/16 count of the first belt that is wired, within 2**22:

    thorax, abdomen  each belt's `level` with polarity and gain matched; 0 when absent or bad
    total            their sum, which follows lung volume; twice the good one of a pair, without
                     a jump, while the other is bad
    paired           1 while both belts are good
    fault            GOOD while at least one belt is good, else a code from `faults`
    sign             -1 while the abdomen belt is flipped, else 1

    A CLIPPED belt is still used while there is no good one.
    """

    def __init__(self, emit: Emit, thorax: "Channel | None", abdomen: "Channel | None") -> None:
        self._emit = emit
        self._thorax = thorax
        self._abdomen = abdomen
        self.thorax = self.abdomen = self.total = self.paired = self.fault = 0
        self.sign = self._gain = 1
        self._gain_shift = self._told_gains = self._makeup = self._seam = 0
        self._chest = _Moves()
        self._belly = _Moves()
        self._ticks = self._paired_ticks = self._blocks_q8 = 0
        self._polarity = Polarity(emit)

    def step(self) -> None:
        first, second = self._thorax, self._abdomen
        if first is None or second is None:
            self._step_alone(first or second)
            return
        thorax = abdomen = 0
        makeup = self.sign << 2
        one, other = first.fault, second.fault
        self.fault = fault = one and other and max(one, other)
        usable = faults.CLIPPED if fault else faults.GOOD
        if one == usable:
            thorax = first.level
            makeup += 1
        if other == usable:
            abdomen = second.level * self._gain >> self._gain_shift  # Within 2**21 * 2**8.
            if not -_LEVEL_LIMIT < abdomen < _LEVEL_LIMIT:
                abdomen = _LEVEL_LIMIT if abdomen > 0 else -_LEVEL_LIMIT
            makeup += 2
        self.thorax = thorax
        self.abdomen = abdomen
        total = thorax + abdomen
        if makeup & 3 != 3:
            total *= 2
        if not (one or other):
            self.paired = 1
            self._paired_ticks += 1
            self._chest.sum += thorax
            self._belly.sum += second.level
        else:
            self.paired = self._paired_ticks = 0
        if makeup != self._makeup or self._seam:
            total = self._mend(total, makeup)
        self.total = total
        self._ticks = ticks = self._ticks + 1
        if ticks == _BLOCK_TICKS:
            self._close_block()

    def _step_alone(self, belt: "Channel | None") -> None:
        if belt is not None:
            self.fault = belt.fault
            self.total = 0 if belt.fault and belt.fault != faults.CLIPPED else belt.level
            if belt is self._thorax:
                self.thorax = self.total
            else:
                self.abdomen = self.total

    def _mend(self, total: int, makeup: int) -> int:
        """When the sum is made in another way, let the difference die away over a second."""
        if makeup != self._makeup:
            self._seam = self.total - total
            self._makeup = makeup
        else:
            self._seam -= (self._seam + (31 if self._seam > 0 else 0)) >> 5
        return max(-2 * _LEVEL_LIMIT, min(total + self._seam, 2 * _LEVEL_LIMIT))

    def _close_block(self) -> None:
        self._ticks = blocks = 0
        self._blocks_q8 -= self._blocks_q8 >> _MEMORY
        if self._paired_ticks >= 2 * _BLOCK_TICKS:
            self._paired_ticks = _BLOCK_TICKS
            self._blocks_q8 += 256
            blocks = (self._blocks_q8 + 128) >> 8
        chest, belly = self._chest.close(blocks), self._belly.close(blocks)
        if blocks:
            polarity = self._polarity
            polarity.step(chest, belly)
            if polarity.sign != self.sign:
                self.sign = polarity.sign
                self._gain = -self._gain
            if chest * belly * self.sign >= _BOTH_MOVE or not polarity.trust:
                self._match_gains(blocks)

    def _match_gains(self, blocks: int) -> None:
        """Give each belt half of an open airway's breath. The gain is 8 bits and a shift."""
        self._chest.in_phase += self._chest.size
        self._belly.in_phase += self._belly.size
        chest, belly = self._chest.in_phase, self._belly.in_phase
        while chest | belly > 0x3FFF:
            chest >>= 1
            belly >>= 1
        if blocks < 2 or not (chest and belly):
            return
        gain_q16 = min((chest << 16) // belly, 1 << 24)
        gain, shift = gain_q16, 16
        while gain > 256:
            gain >>= 1
            shift -= 1
        self._gain = gain * self.sign
        self._gain_shift = shift
        if chest < 2 * belly and belly < 2 * chest:
            self._told_gains = 0
        elif (chest > 5 * belly or belly > 5 * chest) and blocks > _NOTICE_BLOCKS:
            if not self._told_gains:
                self._emit(kinds.BELT_GAINS, 0, 0, (gain_q16 >> 6) * 1000 >> 10)
            self._told_gains = 1
