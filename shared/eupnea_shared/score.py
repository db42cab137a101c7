"""Apneas, hypopneas and bad signal. docs/methods/score.md explains the rules.

A fall in air passes three stages, and there can be one in each: `Finder` follows it, it recovers
and is judged, and it waits for the oximeter. Times are in frames of five ticks from the start,
which stay within 2**30 for six years.
"""

from eupnea_shared import faults, kinds
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.falls import BREATHES, DEAF, SILENT, Fall, Finder
from eupnea_shared.inputs import Inputs
from eupnea_shared.ventilation import WHOLE, WINDOW, Ventilation
from eupnea_shared.verdict import LONGEST_APNEA_FRAMES, Judge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_shared.saturation import Saturation

PARAMETERS = {
    "apnea_fall": (850, 600, 950),
    "hypopnea_fall": (300, 100, 550),
    "shortest_s": (10_000, 6000, 30_000),
    "longest_s": (90_000, 40_000, 120_000),
    "standout_s": (100_000, 0, 400_000),
    "smoothing_s": (1000, 200, 1000),
    "skip_after_sigh": (1000, 0, 1000),
    "desaturation_percent": (3000, 2000, 10_000),
}

_FRAME_TICKS = const(5)
_SECOND = const(5)  # Frames.
_PIECE_FRAMES = const(300)  # A long fault is reported a minute at a time.
_LATEST_FAULT = const(4000)
_SOONEST_S = const(5)  # Blood is slow, so SpO2 is followed from this long after a fall's onset
_LATEST_S = const(35)  # to this long after its end.


def _saturation(inputs: Inputs) -> "Saturation":
    from eupnea_shared.saturation import Saturation  # Its code takes heap only if it is needed.

    return Saturation(inputs.held, LONGEST_APNEA_FRAMES // _SECOND + _LATEST_S)


class Score:
    def __init__(self, emit: Emit, inputs: Inputs, parameters: Parameters) -> None:
        self._emit = emit
        self._belts = inputs.belts
        self._flow = inputs.flow
        self._hearing = inputs.hearing
        self._spo2 = _saturation(inputs) if inputs.has_oximeter else None
        self._channels = tuple(c for c in (inputs.thorax, inputs.abdomen, inputs.flow) if c)
        still, taps = WHOLE - parameters["apnea_fall"], (parameters["smoothing_s"] + 100) // 200
        self._air = Ventilation(inputs.belts, inputs.flow, taps, still)
        self._judge = Judge(parameters)
        reduced = WHOLE - (2 * parameters["hypopnea_fall"] + 1) // 3
        self._finder = Finder(reduced, still, self._judge.shortest)
        self._fall = Fall()
        self._ticks = self._thorax_sum = self._abdomen_sum = self._total_sum = self._flow_sum = 0
        self._now = -1  # The last whole frame.
        self._kind = self._onset = self._end = self._depth = self._is_still = 0  # What waits.
        self._reported = 0  # The end of the last fall that was emitted.
        self._fault = self._fault_from = 0
        self._quiet = self._since_sound = WINDOW

    def step(self) -> None:
        belts = self._belts
        if belts is not None:
            self._thorax_sum += belts.thorax
            self._abdomen_sum += belts.abdomen
            self._total_sum += belts.total
        if self._flow:
            self._flow_sum += self._flow.sample << 4  # Unlike `level`, it leaves no tail.
        self._ticks = ticks = self._ticks + 1
        if ticks == _FRAME_TICKS:
            self._air.step(self._thorax_sum, self._abdomen_sum, self._total_sum, self._flow_sum)
            self._ticks = self._thorax_sum = self._abdomen_sum = self._total_sum = 0
            self._flow_sum = 0
            self._step_frame(self._air, self._fall)
        elif ticks == 1 and self._spo2 and (self._now + 1) % _SECOND == 0:
            self._spo2.read()

    def finish(self) -> None:
        if self._fall.awaited:
            self._decide(self._fall)
        if self._finder.end():
            self._finder.hand_over(self._fall)
            self._decide(self._fall)
        self._settle()
        if self._fault:
            self._report_fault(self._now + 1)

    def _step_frame(self, air: Ventilation, fall: Fall) -> None:
        self._now = now = self._now + 1
        sound = self._listen()
        ended = self._finder.step(now, air, sound)
        if fall.awaited and (fall.follow(air, sound) or ended):
            self._decide(fall)
        if ended:
            self._finder.hand_over(fall)
            if fall.follow(air, sound):
                self._decide(fall)
        if self._kind and now // _SECOND >= self._end // _SECOND + _LATEST_S:
            self._settle()
        if air.fault or self._fault:
            self._follow_fault(air.fault)

    def _listen(self) -> int:
        hearing = self._hearing
        if hearing is None:
            return DEAF
        if self._since_sound < WINDOW:
            self._since_sound += 1
        if hearing.audible:
            if self._quiet:
                self._since_sound = 0
            self._quiet = 0
        elif self._quiet < WINDOW:
            self._quiet += 1
        sound = DEAF if hearing.fault else 0
        if self._since_sound < WINDOW:
            return sound | BREATHES
        return sound | SILENT if self._quiet == WINDOW else sound

    def _decide(self, fall: Fall) -> None:
        self._settle()
        fall.close(self._air)
        kind = self._judge.verdict(fall, self._now)
        if kind and not self._fault:
            self._fault_from = max(self._fault_from, fall.end)
        if kind == kinds.BAD_SIGNAL:
            self._report(kind, max(fall.onset, self._reported), fall.end, faults.OFF)
            self._reported = fall.end
        elif kind:
            self._kind, self._onset, self._end = kind, fall.onset, fall.end
            self._depth, self._is_still = WHOLE - fall.level, fall.is_still
            if not self._spo2:
                self._settle()

    def _settle(self) -> None:
        """Emit or drop the fall that waits, by what the oximeter has shown so far."""
        kind, onset, end = self._kind, max(self._onset, self._reported), self._end
        self._kind = 0
        if not kind or (end - onset < self._judge.shortest and not self._is_still):
            return
        drop = self._desaturation()
        if self._judge.by_breathing if drop < 0 else drop >= self._judge.needs:
            self._reported = end
            self._report(kind, onset, end, self._depth)
            self._report(kinds.EVENT_SURE, onset, end, int(kind != kinds.HYPOPNEA or drop >= 0))
            if drop >= 0:
                self._report(kinds.EVENT_DESATURATION, onset, end, drop)

    def _desaturation(self) -> int:
        """The largest drop in SpO2 that the waiting fall can have caused; -1 without readings."""
        if not self._spo2:
            return -1
        now = self._now // _SECOND
        # At `finish`, a reading may have been taken for a frame that is not whole.
        newest = int(self._ticks > 0 and (self._now + 1) % _SECOND == 0)
        oldest = newest + now - self._onset // _SECOND - _SOONEST_S
        return self._spo2.drop(oldest, newest)

    def _follow_fault(self, fault: int) -> None:
        now = self._now
        if not self._fault:  # It is found late, and began when the last channel failed.
            late = _LATEST_FAULT
            for channel in self._channels:
                late = min(late, channel.fault_ticks // _FRAME_TICKS)
            recovering = self._fall.end if self._fall.awaited else 0
            self._fault_from = max(self._fault_from, now - late, recovering)
        elif fault != self._fault or now - self._fault_from >= _PIECE_FRAMES:
            self._report_fault(now)
        self._fault = fault

    def _report_fault(self, end: int) -> None:
        self._report(kinds.BAD_SIGNAL, self._fault_from, end, self._fault)
        self._fault_from = end

    def _report(self, kind: int, onset: int, end: int, value: int) -> None:
        if end > onset:
            age = (self._now + 1 - onset) * _FRAME_TICKS + self._ticks - 1
            self._emit(kind, age, (end - onset) * _FRAME_TICKS, value)
