"""From the maxima of the moment waveform to breaths, apneas and the rate.

Times are frames modulo 2**15, as `hearing` numbers them.
"""

from array import array

from eupnea_shared import kinds
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.hearing import Hearing

_MASK = const(0x7FFF)
_MINUTE = const(375)
_UNEVEN_COST = const(600)  # In the units of the moment.
_BREAK_COST = const(150)

# A row of `_points`, which is a ring of sixteen.
_TIME = const(0)
_CYCLE = const(1)
_TOTAL = const(2)  # Of the best chain that ends here, against that of the point before the newest.
_LINK = const(3)  # How far back in the ring that chain's previous point is.
_SILENT = const(4)
_DOUBTFUL = const(5)
_ROW = const(6)
_RING = const(96)


class Cycles:
    """`silent` and `doubtful` count such frames, modulo 2**15; the caller keeps them."""

    def __init__(self, emit: Emit, hearing: Hearing, parameters: Parameters) -> None:
        self._emit = emit
        self._hearing = hearing
        self._shortest_ticks = parameters["shortest_pause_s"] // 40
        # A breath's end is not heard, so a pause may be a second longer than it seems.
        self._long = (parameters["shortest_pause_s"] - 841) // 160
        self._rate_gate = parameters["rate_gate"]
        self._points = array("h", bytes(2 * _RING))
        self._onsets = array("H", bytes(128))
        self.silent = self.doubtful = self.strength = 0
        self._newest = self._known = self._waiting = 0  # The last two in rows.
        self._onset_at = self._onset_count = 0
        self._open = self._cycle = self._silent_then = self._doubtful_then = 0

    def offer(self, time: int, height: int, cycle: int) -> None:
        """Step 2: one maximum a cycle. The chain with most height and evenest steps wins."""
        points, newest = self._points, self._newest
        if self._known and (time - points[newest] - 1) & _MASK > _MASK - 64:
            return  # Not after the point before it.
        if self._waiting == 15:
            self._decide()
        base = points[newest + _TOTAL]
        self._newest = newest = (newest + _ROW) % _RING
        best, link = min(-base, 0), 0
        for back in range(_ROW, _ROW * self._known + 1, _ROW):
            at = (newest - back) % _RING
            points[at + _TOTAL] = max(points[at + _TOTAL] - base, -9999)
            total = points[at + _TOTAL] - _step_cost((time - points[at]) & _MASK, cycle)
            if total > (best if link else -9999):
                best, link = total, back
        points[newest + _TIME] = time
        points[newest + _CYCLE] = cycle
        points[newest + _TOTAL] = height + best
        points[newest + _LINK] = link or _RING
        points[newest + _SILENT] = self.silent
        points[newest + _DOUBTFUL] = self.doubtful
        self._known = min(self._known + 1, 15)
        self._waiting += 1

    def advance(self, now: int, patient: bool) -> None:
        """Decide on a point that is two cycles old. If `patient`, wait until room is needed."""
        if self._waiting:
            at = (self._newest - _ROW * (self._waiting - 1)) % _RING
            if not patient and 64 + 2 * self._points[at + _CYCLE] < (
                (now + 64 - self._points[at]) & _MASK
            ):
                self._decide()
        elif self._open and (now - self._onsets[self._onset_at]) & _MASK > (
            2 * self._cycle + self._long + 6
        ):
            self._breath(4 * self._cycle)

    def close(self, end: int) -> None:
        """End a run of breathing, and forget it."""
        while self._waiting:
            self._decide()
        if self._open:
            room = 4 * ((end - self._onsets[self._onset_at]) & _MASK) - 2
            if 5 * room >= 16 * self._cycle:
                self._breath(min(room, 4 * self._cycle))
        self._open = self._known = self._onset_count = self._points[self._newest + _TOTAL] = 0

    def _decide(self) -> None:
        """The oldest waiting point starts a breath if it lies on the best chain."""
        points = self._points
        self._waiting -= 1
        oldest = _ROW * self._waiting
        best = top = -30000
        for back in range(0, oldest + 1, _ROW):
            total = points[(self._newest - back) % _RING + _TOTAL]
            if total > best:
                best, top = total, back
        while top < oldest:
            top += points[(self._newest - top) % _RING + _LINK]
        if top == oldest:
            self._begin((self._newest - oldest) % _RING)

    def _begin(self, at: int) -> None:
        points = self._points
        if self._onset_count:
            step = (points[at] - self._onsets[self._onset_at]) & _MASK
            if 20 * step < 11 * points[at + _CYCLE]:
                return  # The best chain has changed since the last point was taken.
            if step - self._cycle >= self._long:
                self._pause(at, step)
            elif self._open:
                self._breath(4 * step)
        self._onset_at = (self._onset_at + 1) & 63
        self._onsets[self._onset_at] = points[at]
        self._onset_count = min(self._onset_count + 1, 64)
        self._open = 1
        self._cycle = points[at + _CYCLE]
        self._silent_then = points[at + _SILENT]
        self._doubtful_then = points[at + _DOUBTFUL]

    def _pause(self, at: int, step: int) -> None:
        """What is left of a long step after one cycle is an apnea, if it was truly silent."""
        points, cycle = self._points, self._cycle
        rate = self._rate(step)
        is_apnea = (
            points[at + _DOUBTFUL] == self._doubtful_then
            and 5 * ((points[at + _SILENT] - self._silent_then) & _MASK) >= 4 * (step - cycle)
            # Equation 7: under the stable rate, less the breaths of ten seconds.
            and (not self._rate_gate or rate < 312_500 // cycle)
        )
        length = min(4 * cycle, 4 * step - self._shortest_ticks) if is_apnea else 4 * cycle
        if self._open:
            self._breath(length)
        if is_apnea:
            age, length = self._age() - length, 4 * step - length
            self._emit(kinds.SOUND_APNEA, age, length, 40 * length)
            self._emit(kinds.SOUND_RATE, age, length, rate)

    def _breath(self, ticks: int) -> None:
        self._open = 0
        self._emit(kinds.SOUND_BREATH, self._age(), ticks, self.strength * 1000 >> 10)
        self._emit(kinds.SOUND_RATE, self._age(), ticks, self._rate(max(ticks >> 2, 1)))

    def _age(self) -> int:
        """Ticks since the middle of the frame in which the last breath began."""
        hearing = self._hearing
        return 4 * ((hearing.frame - self._onsets[self._onset_at]) & _MASK) + hearing.phase + 1

    def _rate(self, span: int) -> int:
        """Step 5: thousandths of a cycle in the minute that ends `span` after the last onset."""
        onsets, at = self._onsets, self._onset_at
        count, step = 1, span
        while span < _MINUTE and count < self._onset_count:
            step = (onsets[at] - onsets[(at - 1) & 63]) & _MASK
            at = (at - 1) & 63
            span += step
            count += 1
        if span < _MINUTE:
            return 1000 * _MINUTE * count // span
        return 1000 * count - 1000 * (span - _MINUTE) // step


def _step_cost(step: int, cycle: int) -> int:
    if step > cycle:
        step = min(step - cycle, cycle)
        return min(_UNEVEN_COST * step * step // (cycle * cycle), _BREAK_COST)
    if 20 * step < 11 * cycle:
        return 30000
    return _UNEVEN_COST * (cycle - step) * (cycle - step) // (step * step)
