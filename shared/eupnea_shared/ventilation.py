"""How much air moves and how hard the sleeper tries, against the breathing before."""

from array import array

from eupnea_shared.belts import Belts
from eupnea_shared.channel import Channel
from eupnea_shared.compat import const
from eupnea_shared.kernels.score import ranked, swing

UNKNOWN = const(-1)

WHOLE = const(1000)  # Shares of the baseline are against this.
WINDOW = const(25)  # Frames over which a swing is measured.
RECENT = const(40)  # Frames in which the breaths before a fall, and after it, are looked for.

_BLIND = const(35)  # Frames for which a fault stays in the filter and the window.
_SETTLING = const(70)  # Frames at the start, in which the belts are still being matched.
_BASELINE_WINDOWS = const(24)  # Two minutes.
_UNREST_WINDOWS = const(48)
_STALE_WINDOWS = const(30)
_SMALL_WINDOWS = const(4)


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

    def learn(self, size: int) -> None:
        """Take a whole window, below 2**22. After a fault, the baseline counts as only one."""
        self._stale += 1
        if self._blind:
            self._history[0] = self._usual
            self._count = self._next = 1
        elif share(size, self.near) >= self._still:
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
    """After each `step`, for the last 5 s. Sizes are in thousandths of the baseline, or UNKNOWN.

    air        the mean of what the airflow and the belts show, up to 4000
    least_air  what apneas are judged by: the airflow where it is good (`from_flow`), else the belts
    belt_air   what the belts show
    effort     1 or 0; UNKNOWN too where a lone belt has to stand for the air
    opposed    1 if the belts are a quarter of a breath or more out of step, or one is still
    recent     `air` in the last RECENT frames, in no order; a fault counts as the baseline
    unrest     the median change in air from one window to the next, over four minutes
    motion     the belts' swings, else the airflow's, in the signal's own unit; below 2**22
    unpaired   not 0 unless both belts are good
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
        self._mismatch_memory = _numbers(_BLIND)
        self._jitter_memory = _numbers(_BLIND)
        self._changes = _numbers(_UNREST_WINDOWS)
        self.recent = array("h", [WHOLE] * RECENT)
        self._frames = self._next_change = self._next_recent = 0
        self._sign = self.unpaired = 1
        self.air = self.least_air = self.belt_air = self.effort = UNKNOWN
        self._sampled = WHOLE
        self.opposed = self.from_flow = self.unrest = self.motion = self.fault = 0

    def step(self, thorax: int, abdomen: int, total: int, flow: int) -> None:
        """Take each signal's sum over a frame of five ticks."""
        if self._frames == WINDOW:
            self._frames = 0
            if self.air != UNKNOWN:
                self._remember(self.air)
        self._frames += 1
        self.air = self.least_air = self.belt_air = self.effort = UNKNOWN
        if self._belts is not None and self._of_belts is not None:
            self._read_belts(self._belts, self._of_belts, thorax, abdomen, total)
        if self._flow and self._of_flow:
            self._read_flow(self._flow.fault, self._of_flow, flow)
        if self.unpaired and not self.from_flow:
            self.effort = UNKNOWN
        self._next_recent = at = (self._next_recent + 1) % RECENT
        self.recent[at] = WHOLE if self.air == UNKNOWN else self.air

    def _read_belts(
        self, belts: Belts, baseline: _Baseline, thorax: int, abdomen: int, total: int
    ) -> None:
        # The slopes of the belts follow flow, and not drift. No swing or sum of two passes 2**22.
        self.fault = belts.fault
        self.motion = total = swing(baseline.memory, total, self._taps, 1)
        mismatch = self._mismatch(thorax - abdomen)
        thorax = swing(self._thorax_memory, thorax, self._taps, 1)
        abdomen = swing(self._abdomen_memory, abdomen, self._taps, 1)
        if not belts.paired:
            self.unpaired = _BLIND
        elif self.unpaired:
            self.unpaired -= 1
        if self.unpaired:
            mismatch = 0
        else:
            self.motion = thorax + abdomen
            # Real belts never cancel, so half as much again as does cancel is their mismatch.
            total = max(total - (max(self.motion - total, 0) >> 1), 0)
        usual = baseline.step(belts.fault or belts.sign != self._sign)
        self._sign = belts.sign
        self.opposed = 1 if usual and 10 * mismatch > 7 * self.motion else 0
        if usual:
            # A belt that is still while the other breathes on has slipped, and is not yet marked.
            air = 2 * max(thorax, abdomen)
            if self.unpaired or 2 * air <= usual or 16 * min(thorax, abdomen) >= air:
                air = total
            self.air = self.least_air = self.belt_air = share(air, usual)
            if baseline.near != usual:
                self.least_air = share(air, baseline.near)
            self.effort = _tries(self.motion, mismatch, baseline.near)
        if self._frames == WINDOW:
            baseline.learn(total)

    def _mismatch(self, difference: int) -> int:
        """0 for noise and heartbeat ripple, which swing nearly as far from frame to frame."""
        mismatch = swing(self._mismatch_memory, difference, self._taps, 1)
        jitter = swing(self._jitter_memory, difference, 1, 1)
        return mismatch if 5 * mismatch >= 4 * self._taps * jitter else 0

    def _read_flow(self, fault: int, baseline: _Baseline, flow: int) -> None:
        flow = swing(baseline.memory, flow, self._taps, 0)
        if not self._belts:
            self.motion = flow
        if not (fault and self._belts):
            self.fault = fault
        usual = baseline.step(fault)
        self.from_flow = 1 if usual else 0
        if usual:
            air = share(flow, usual)
            self.air = air if self.air == UNKNOWN else (air + self.air + 1) >> 1
            self.least_air = share(flow, baseline.near)
        if self._frames == WINDOW:
            baseline.learn(flow)

    def _remember(self, air: int) -> None:
        self._changes[self._next_change] = abs(air - self._sampled)
        self._next_change = (self._next_change + 1) % _UNREST_WINDOWS
        self.unrest = ranked(self._changes, _UNREST_WINDOWS, _UNREST_WINDOWS // 2)
        self._sampled = air


def _tries(effort: int, mismatch: int, usual: int) -> int:
    """Heartbeat ripple and a leak stay below 15%, and move the belts alike to within 3.5%."""
    return 1 if 20 * effort >= 3 * usual or 200 * mismatch >= 7 * usual else 0


def share(size: int, whole: int) -> int:
    """In thousandths, up to 4000. Both are below 2**22."""
    if size >> 2 >= whole:
        return 4 * WHOLE
    return size * WHOLE // whole if size < 0x100000 else (size >> 2) * WHOLE // (whole >> 2)
