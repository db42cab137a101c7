"""How much air moves and how hard the sleeper tries, against the breathing before."""

from array import array

from eupnea_shared.belts import Belts
from eupnea_shared.channel import Channel
from eupnea_shared.compat import const
from eupnea_shared.kernels.score import ranked, swing

UNKNOWN = const(-1)

_WHOLE = const(256)  # Shares of the baseline are against this.
_WINDOW = const(25)  # Frames over which a swing is measured.
_BLIND = const(35)  # Frames for which a fault stays in the filter and the window.
_SETTLING = const(70)  # Frames at the start, in which the belts are still being matched.
_BASELINE_WINDOWS = const(24)  # Two minutes.
_UNREST_WINDOWS = const(48)
_STALE_WINDOWS = const(30)
_SMALL_WINDOWS = const(4)
_FULL_BREATH = const(205)


def _numbers(count: int) -> "array[int]":
    return array("i", bytes(4 * count))


class _Baseline:
    """`step` gives the upper quartile of the last two minutes of swings, apneas apart.

    Apneas are judged by `near`, which is the same except that it follows breaths that stay very
    small, as they may after a turn that no fault marked.
    """

    def __init__(self, still: int) -> None:
        self._still = still
        self._history = _numbers(_BASELINE_WINDOWS)
        self._count = self._next = self._stale = self._small = self._usual = self.near = 0
        self._blind = _SETTLING + 1
        self.memory = _numbers(_BLIND)

    def step(self, fault: int) -> int:
        """The baseline for this frame; 0 where there is none, or a fault blinds it."""
        if self._blind:
            self._blind -= 1
        if fault and self._blind < _BLIND:
            self._blind = _BLIND
        return self._usual if self.near and not self._blind else 0

    def learn(self, size: int, least: int) -> None:
        """Take a whole window, below 2**22. After a fault, the baseline counts as only one."""
        self._stale += 1
        if self._blind:
            self._history[0] = self._usual
            self._count = self._next = 1
        elif least * _WHOLE >= self._still * self.near:
            self._history[self._next] = size
            self._count = max(self._count, self._next + 1)
            self._next = (self._next + 1) % _BASELINE_WINDOWS
            self._usual = ranked(self._history, self._count, 3 * self._count >> 2)
            self._stale = 0
            self._small = self._small + 1 if 3 * size < self._usual else 0  # At most 18.
            if self._small <= _SMALL_WINDOWS:
                self.near = size if self._small == _SMALL_WINDOWS else self._usual
        elif self._small < _SMALL_WINDOWS:
            self._small = 0
        if self._stale >= _STALE_WINDOWS:
            self._count = self._next = self._usual = self.near = self._stale = 0


class Ventilation:
    """After each `step`, for the last 5 s, in 1/256 of the baseline, up to 1024, or UNKNOWN:

    air        from airflow where it is good (`from_flow`), else from the belts
    least_air  the least that the belts allow, since their gains are only roughly known
    effort     UNKNOWN too where a lone belt has to stand for the air
    before     the most air in the last two whole windows
    unrest     the median change in air from one window to the next, over four minutes
    fault      of the frame itself; GOOD while any channel is
    """

    def __init__(
        self, belts: "Belts | None", flow: "Channel | None", taps: int, still: int
    ) -> None:
        self._belts = belts
        self._flow = flow
        self._taps = taps
        self._of_belts = _Baseline(still) if belts else None
        self._of_flow = _Baseline(still) if flow else None
        self._thorax_memory = _numbers(_BLIND)
        self._abdomen_memory = _numbers(_BLIND)
        self._changes = _numbers(_UNREST_WINDOWS)
        self._frames = self._next = self._unpaired = 0
        self._sign = 1
        self.air = self.least_air = self.effort = UNKNOWN
        self.before = self._sampled = _WHOLE
        self.from_flow = self.unrest = self.fault = 0

    def step(self, thorax: int, abdomen: int, total: int, flow: int) -> None:
        """Take each signal's sum over a frame of five ticks."""
        if self._frames == _WINDOW:
            self._frames = 0
            if self.air != UNKNOWN:
                self._remember(self.air)
        self._frames += 1
        self.air = self.least_air = self.effort = UNKNOWN
        self.from_flow = 0
        if self._belts is not None and self._of_belts is not None:
            self._read_belts(self._belts, self._of_belts, thorax, abdomen, total)
        if self._flow and self._of_flow:
            self._read_flow(self._flow.fault, self._of_flow, flow)
        if self._unpaired and not self.from_flow:
            self.effort = UNKNOWN

    def _read_belts(
        self, belts: Belts, baseline: _Baseline, thorax: int, abdomen: int, total: int
    ) -> None:
        # The slopes of the belts follow flow, and not drift. No swing or sum of two passes 2**22.
        self.fault = belts.fault
        least = effort = total = swing(baseline.memory, total, self._taps, 1)
        thorax = swing(self._thorax_memory, thorax, self._taps, 1)
        abdomen = swing(self._abdomen_memory, abdomen, self._taps, 1)
        if not belts.paired:
            self._unpaired = _BLIND
        elif self._unpaired:
            self._unpaired -= 1
        if not self._unpaired:
            effort = thorax + abdomen
            least = max(total - ((effort - total) >> 1), 0)
        usual = baseline.step(belts.fault or belts.sign != self._sign)
        self._sign = belts.sign
        if usual:
            # A belt that is still while the other breathes on has slipped, and is not yet marked.
            weak = thorax if thorax < abdomen else abdomen
            strong = 2 * (thorax + abdomen - weak)
            air = total
            if 16 * weak < strong and 4 * strong > 3 * usual and not self._unpaired:
                air = strong
            self.air = _share(air, usual)
            self.least_air = _share(least if 2 * air < baseline.near else air, baseline.near)
            self.effort = _share(effort, baseline.near)
        if self._frames == _WINDOW:
            baseline.learn(total, min(least, total))

    def _read_flow(self, fault: int, baseline: _Baseline, flow: int) -> None:
        if not (fault and self._belts):
            self.fault = fault
        flow = swing(baseline.memory, flow, self._taps, 0)
        usual = baseline.step(fault)
        if usual:
            air = _share(flow, usual)
            # Belts that show full breaths mean a displaced cannula or an open mouth.
            if self.air < air or self.air < _FULL_BREATH:
                self.air = air
                self.least_air = _share(flow, baseline.near)
                self.from_flow = 1
        if self._frames == _WINDOW:
            baseline.learn(flow, flow)

    def _remember(self, air: int) -> None:
        self._changes[self._next] = abs(air - self._sampled)
        self._next = (self._next + 1) % _UNREST_WINDOWS
        self.unrest = ranked(self._changes, _UNREST_WINDOWS, _UNREST_WINDOWS // 2)
        self.before = max(air, self._sampled)
        self._sampled = air


def _share(size: int, usual: int) -> int:
    return size * _WHOLE // usual if size >> 2 < usual else 4 * _WHOLE
