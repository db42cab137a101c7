"""From the maxima of the moment waveform to breaths, apneas and the rate.

Times are in frames, counted back from the cursor of `cmw`.
"""

from array import array

from eupnea_shared import kinds
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.hearing import Hearing
from eupnea_shared.rhythm import LONGEST

_MINUTE = const(375)
_LONG_AGO = const(30_000)
_CLOSEST = const(6)  # Tenths of a cycle: where the next breath is expected.
_FARTHEST = const(15)
_SLACK_MS = const(1000)  # A breath's end is not heard, so a pause may be longer than it seems.


class Cycles:
    """`cursor` is the last frame dealt with, and `long` the fewest frames of a pause."""

    def __init__(self, emit: Emit, hearing: Hearing, parameters: Parameters) -> None:
        self._emit = emit
        self._hearing = hearing
        self._shortest_ticks = parameters["shortest_pause_s"] // 40
        self.long = (parameters["shortest_pause_s"] - _SLACK_MS + 159) // 160
        self._rate_gate = parameters["rate_gate"]
        # No point is offered further behind the cursor than this.
        self._margin = 2 + LONGEST * parameters["adjust_cycles"] // 1000
        self._steps = array("H", bytes(128))  # From each point chosen to the next.
        self.cursor = 511
        self._step_at = self._chosen = 0  # How many points, up to the ring's size.
        # The last point chosen, whose breath is `_open` until reported; and the best for the next.
        self._age = self._cycle = self._strength = self._open = 0
        self._best_age = self._best_cycle = self._best_strength = self._best_score = 0

    def move_to(self, cursor: int) -> None:
        """Move the cursor on, and settle what no later point could change."""
        frames, self.cursor = (cursor - self.cursor) & 511, cursor
        if self._age < _LONG_AGO:
            self._age += frames
        if self._best_cycle:
            self._best_age += frames
            self._choose_best_before(self._margin, False)
        elif self._open and 4 * (self._age - self._margin - self._cycle) > self._shortest_ticks:
            self._breath(4 * self._cycle, self._cycle)

    def offer(self, age: int, height: int, cycle: int, strength: int) -> None:
        """Step 2: one maximum a cycle. The highest wins, weighted by nearness to one cycle on."""
        self._choose_best_before(age, False)
        step = self._age - age if self._chosen else _LONG_AGO
        if 10 * step >= _CLOSEST * cycle:
            score = height * max(4 * cycle - 8 * abs(step - cycle), cycle) // cycle  # Under 2**27.
            if not self._best_cycle or score > self._best_score:
                self._best_age, self._best_score = age, score
                self._best_cycle, self._best_strength = cycle, strength

    def end_pause(self, silence: int, cycle: int, strength: int) -> None:
        """The first sound after a long silence starts a breath. `silence` is 0 if not trusted."""
        self._choose_best_before(1, True)
        if not self._chosen or self._age > 1:
            self._choose(1, cycle, strength, silence)

    def close(self) -> None:
        """End a run of breathing at the cursor, and forget it."""
        if self._best_cycle:
            self._choose(self._best_age, self._best_cycle, self._best_strength, 0)
        if self._open and 2 * (self._age + 1) > self._cycle:  # Half of the last breath will do.
            self._breath(min(4 * self._cycle, 4 * self._age + 2), self._cycle)
        self._open = self._chosen = 0

    def _choose_best_before(self, age: int, ends_pause: bool) -> None:
        """Choose the best point so far if one of this age is too late to be its rival."""
        cycle = self._best_cycle
        if (
            cycle
            and 10 * (self._best_age - age) >= _CLOSEST * cycle
            and (ends_pause or not self._chosen or 10 * (self._age - age) > _FARTHEST * cycle)
        ):
            self._choose(self._best_age, cycle, self._best_strength, 0)

    def _choose(self, age: int, cycle: int, strength: int, silence: int) -> None:
        if self._chosen:
            step = self._age - age
            if step - self._cycle >= self.long:
                self._pause(step, min(step - self._cycle, silence))
            elif self._open:
                self._breath(4 * step, step)
            self._step_at = (self._step_at + 1) & 63
            self._steps[self._step_at] = step
        self._chosen = min(self._chosen + 1, 65)
        self._age, self._cycle, self._strength = age, cycle, strength
        self._open, self._best_cycle = 1, 0

    def _pause(self, step: int, silence: int) -> None:
        """A pause is the silence that is left of a long step after one cycle."""
        rate, cycle = self._rate(step), self._cycle
        # Equation 7: under the stable rate, less the breaths of ten seconds.
        is_apnea = silence >= self.long and (not self._rate_gate or rate < 312_500 // cycle)
        ticks = max(4 * silence, self._shortest_ticks) if is_apnea else 0
        if self._open:
            self._breath(min(4 * cycle, 4 * step - ticks), cycle)
        if is_apnea:
            age = self._age_ticks() - 4 * step + ticks
            self._emit(kinds.SOUND_APNEA, age, ticks, 40 * ticks)
            self._emit(kinds.SOUND_RATE, age, ticks, rate)

    def _breath(self, ticks: int, frames: int) -> None:
        self._open = 0
        self._emit(
            kinds.SOUND_BREATH, self._age_ticks(), ticks, (self._strength * 1000 + 8192) >> 14
        )
        self._emit(kinds.SOUND_RATE, self._age_ticks(), ticks, self._rate(frames))

    def _age_ticks(self) -> int:
        """Since the middle of the frame in which the last breath began."""
        hearing = self._hearing
        return 4 * (((hearing.frame - self.cursor) & 511) + self._age) + hearing.phase + 1

    def _rate(self, span: int) -> int:
        """Step 5: thousandths of a cycle in the minute that ends `span` after the last point."""
        count, step = 1, span
        while span < _MINUTE and count < self._chosen:
            step = self._steps[(self._step_at + 1 - count) & 63]
            span += step
            count += 1
        if span < _MINUTE:
            return 1000 * _MINUTE * count // span
        return 1000 * count - 1000 * (span - _MINUTE) // step
