"""Breaths and apneas by sound: the characteristic moment waveform of Fang et al., 2018.

A cursor follows the frames of `hearing`, half a breath behind. It waits while the scale is unknown
and catches up afterwards, so the breaths of the first minute are late but not lost.
"""

from eupnea_shared import faults, kinds
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.cycles import Cycles
from eupnea_shared.hearing import AUDIBLE, DOUBTFUL
from eupnea_shared.inputs import Inputs

PARAMETERS = {
    "cycle_s": (0, 0, 12_000),
    "moment_cycles": (300, 100, 500),
    "adjust_cycles": (150, 0, 300),
    "shortest_pause_s": (10_000, 5_000, 60_000),
    "rate_gate": (0, 0, 1000),
}

_MASK = const(0x7FFF)
_LONGEST_WAIT = const(448)  # Frames: 72 s. The history also holds the moment's reach before that.
_LEAST_MOMENT = const(20)  # Moments are in tenths of the waveform's unit.
_PULL = const(20)  # How much quieter a minimum must be to be taken at the window's edge.
_SHORTEST_FAULT = const(63)  # 10 s.
_LONGEST_FAULT = const(22_500)  # A longer one is reported an hour at a time.


class Cmw:
    def __init__(self, emit: Emit, inputs: Inputs, parameters: Parameters) -> None:
        assert inputs.hearing is not None
        self._emit = emit
        self._hearing = inputs.hearing
        self._cycles = Cycles(emit, inputs.hearing, parameters)
        self._fixed_cycle = parameters["cycle_s"] and max(8, (parameters["cycle_s"] + 80) // 160)
        self._moment_share = parameters["moment_cycles"]
        self._adjust_share = parameters["adjust_cycles"]
        self._cursor = _MASK  # The last frame dealt with.
        self._reach = self._s0 = self._s1 = self._s2 = self._moment = self._rising = 0
        self._deaf_frames = 0
        self._cause = faults.NOISE

    def step(self) -> None:
        hearing = self._hearing
        if hearing.phase & 1:  # `hearing` has its longest work in one of these ticks.
            return
        behind = (hearing.frame - self._cursor) & _MASK
        if hearing.fault:
            self._cause = hearing.fault
        if hearing.rhythm.settled:
            cycle = self._fixed_cycle or hearing.rhythm.period
            ahead = (cycle >> 1) + 2
            if behind > ahead:
                self._advance(cycle)
                self._cycles.advance(self._cursor, behind > ahead + 8)
                return
        if behind >= _LONGEST_WAIT:
            self._skip()

    def finish(self) -> None:
        hearing = self._hearing
        hearing.finish()
        while self._cursor != hearing.frame:
            if hearing.rhythm.period:
                self._advance(self._fixed_cycle or hearing.rhythm.period)
            else:
                self._skip()
        self._cycles.close((self._cursor + 1) & _MASK)
        self._end_deafness()

    def _skip(self) -> None:
        """Give up on a frame that no rhythm came for."""
        if self._reach:
            self._cycles.close((self._cursor + 1) & _MASK)
            self._reach = self._rising = 0
        self._cursor = (self._cursor + 1) & _MASK
        self._note_deafness()

    def _advance(self, cycle: int) -> None:
        cycles, history = self._cycles, self._hearing.history
        is_first = not self._reach
        self._cursor = cursor = (self._cursor + 1) & _MASK
        moment = self._next_moment(max(2, (cycle * self._moment_share + 500) // 1000))
        # Step 1: a maximum, in the frame before, that has a sound after it.
        if self._rising and self._moment >= moment and self._moment > _LEAST_MOMENT:
            heard = 0
            for at in range(cursor - 1, cursor + (cycle >> 1)):
                heard += history[at & 511] & AUDIBLE
                if heard > AUDIBLE:
                    cycles.strength = self._hearing.rhythm.strength
                    cycles.offer(self._adjust(cursor - 1, cycle), self._moment, cycle)
                    break
        self._rising = 1 if moment > self._moment or is_first else 0
        self._moment = moment

        entry = history[cursor & 511]
        if entry & DOUBTFUL:
            cycles.doubtful = (cycles.doubtful + 1) & _MASK
        if not entry & AUDIBLE:
            cycles.silent = (cycles.silent + 1) & _MASK
        if entry & (DOUBTFUL | AUDIBLE) == DOUBTFUL:
            self._note_deafness()
        elif self._deaf_frames:
            self._end_deafness()

    def _next_moment(self, h: int) -> int:
        """Equation 5 by running sums, about a point a quarter of the reach before the cursor.

        So shifted, it peaks highest where the louder sound lies ahead: at the start of a breath.
        The reach is at most 39 and the waveform within +-31, so the sums are within 2**21.
        """
        history, cursor = self._hearing.history, self._cursor
        if h == self._reach:
            old = (history[(cursor - h - 1) & 511] & 63) - 32
            new = (history[(cursor + h) & 511] & 63) - 32
            s0 = self._s0 - old + new
            s1 = self._s1 + h * old + (h + 1) * new
            s2 = self._s2 - h * h * old + (h + 1) * (h + 1) * new - 2 * s1 + s0
            s1 -= s0
        else:
            s0 = s1 = s2 = 0
            for shift in range(-h, h + 1):
                new = (history[(cursor + shift) & 511] & 63) - 32
                s0 += new
                s1 += shift * new
                s2 += shift * shift * new
        self._reach, self._s0, self._s1 = h, s0, s1
        self._s2 = s2
        return 10 * (6 * s2 - 2 * h * (h + 1) * s0 + 3 * h * s1) // (3 * h * h * h)

    def _adjust(self, maximum: int, cycle: int) -> int:
        """Steps 3 and 4: move a point to the waveform's minimum in a window about it."""
        history = self._hearing.history
        window = max(1, (cycle * self._adjust_share + 500) // 1000)
        least = best = 0x7FFF
        for shift in range(-window, window + 1):
            cost = (history[(maximum + shift) & 511] & 63) * window + _PULL * abs(shift)
            if cost < least:
                least, best = cost, shift
        # A silent minimum is flat, and the breath starts at its end. A sound is heard a frame late.
        sound = best
        while sound < cycle >> 1 and not history[(maximum + sound) & 511] & AUDIBLE:
            sound += 1
        return (maximum + max(best, sound - 2)) & _MASK

    def _note_deafness(self) -> None:
        self._deaf_frames += 1
        if self._deaf_frames == _LONGEST_FAULT:
            self._end_deafness()

    def _end_deafness(self) -> None:
        frames, hearing = self._deaf_frames, self._hearing
        self._deaf_frames = 0
        if frames >= _SHORTEST_FAULT:
            age = 4 * (((hearing.frame - self._cursor) & _MASK) + frames) + hearing.phase
            self._emit(kinds.SOUND_FAULT, age, 4 * frames, self._cause)
