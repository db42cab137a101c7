"""Finds the stretches in which less air moves, and measures each. `score` decides on them.

Times are in frames of five ticks, and sizes in thousandths of the baseline.
"""

from eupnea_shared import faults, kinds
from eupnea_shared.compat import const
from eupnea_shared.ventilation import RECENT, UNKNOWN, WINDOW, Ventilation

# What the microphone says of a window, as bits.
DEAF = const(1)
SILENT = const(2)
BREATHES = const(4)  # A sound began in it.

_RESUMED = const(500)  # This much air ends an apnea.
_EFFORT_FRAMES = const(15)
_PAUSE_FRAMES = const(3)
_IDLE_FRAMES = const(75)  # What came before this long without effort was a twitch, or settling.
_FULL_BREATH = const(800)
_LONGEST_FRAMES = const(4000)  # No fall is followed for longer, so its sum is within 2**24.

# A window is low only once the last full breath has left it. So a fall began this long before its
# first low window ended, and is this much longer than its run. Measured on sines.
_STILL_LEAD = const(29)
_STILL_EXTRA = const(26)
_REDUCED_LEAD = const(21)
_REDUCED_EXTRA = const(16)


class Fall:
    """A fall that has ended. The fields are those of the reference's `Fall`."""

    def __init__(self) -> None:
        self.awaited = 0  # Frames of its recovery that are still to be seen.
        self.onset = self.end = self.is_still = self.kind = self.level = self.before = 0
        self.recovery = self.peak = self.unrest = self.from_flow = self.lone_belt = 0
        self.opposed = self.belts_breathe = self.after_fault = self.into_fault = 0
        self.deaf = self.breaths_in_it = self.silence_in_it = self.breaths_after = 0

    def follow(self, air: Ventilation, sound: int) -> bool:
        """Take a frame of the recovery, and say whether it is the last."""
        self.awaited -= 1
        self.peak = max(self.peak, air.motion)
        self.deaf |= sound & DEAF
        self.breaths_after |= sound & BREATHES
        if air.fault and air.fault != faults.MOVEMENT and air.fault != faults.CLIPPED:
            self.into_fault = 1
            return True
        return not self.awaited

    def close(self, air: Ventilation) -> None:
        self.recovery = max(air.recent) if self.awaited < RECENT else 0
        self.awaited = 0


class _Tally:
    """Counts over a set of windows."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.count = self._first = self._last = self._sum = self._full = self._opposed = (
            self._idle
        ) = 0
        self._unknown = self._efforts = self._paused = self._silent = self._breathes = 0

    def add(self, now: int, size: int, air: Ventilation, sound: int) -> None:
        if not self.count:
            self._first = now
        self._last = now
        self.count += 1
        self._sum += size
        if air.belt_air >= _FULL_BREATH:
            self._full += 1
        self._opposed += air.opposed
        self._silent += sound >> 1 & 1
        self._breathes += sound >> 2
        if air.effort == 1:
            self._efforts += 1
            self._idle = 0
            return
        self._idle += 1
        if air.effort == UNKNOWN:
            self._unknown += 1
        elif self._efforts < _EFFORT_FRAMES:
            self._paused += 1
        if self._idle >= _IDLE_FRAMES:
            self._efforts = 0
            self._paused = self.count

    def describe(self, fall: Fall, lead: int, extra: int) -> None:
        count = self.count
        fall.onset = self._first - lead
        fall.end = self._last + 1 - lead + extra
        fall.level = (self._sum + count) // count if self._sum else 0  # Shares are rounded down.
        fall.belts_breathe &= 2 * self._full > count
        fall.opposed = int(2 * self._opposed > count)
        fall.breaths_in_it = int(4 * self._breathes > 3 * count)
        fall.silence_in_it = int(2 * self._silent > count)
        if 2 * self._unknown > count:
            fall.kind = kinds.APNEA
        elif self._efforts < _EFFORT_FRAMES and 2 * self._efforts < count:
            fall.kind = kinds.CENTRAL_APNEA
        elif self._paused >= _PAUSE_FRAMES:
            fall.kind = kinds.MIXED_APNEA
        else:
            fall.kind = kinds.OBSTRUCTIVE_APNEA


class Finder:
    """Follows runs of reduced air. The first real breath after an apnea cuts one."""

    def __init__(self, reduced: int, still: int, shortest: int) -> None:
        self._reduced_below = reduced
        self._still_below = still
        self._shortest = shortest
        self._reduced = _Tally()
        self._still = _Tally()
        self._still_run = self._has_apnea = self._deaf = self._blind_at = 0
        self._before = self._unrest = self._from_flow = self._paired = self._after_fault = 0

    def step(self, now: int, air: Ventilation, sound: int) -> bool:
        """Take a frame. True means that a fall has ended: call `hand_over` before the next."""
        least = air.least_air
        still = 0 <= least < self._still_below
        resumed = least >= _RESUMED and not still
        if not (still or 0 <= air.air < self._reduced_below) or (resumed and self._has_apnea):
            if least == UNKNOWN:
                self._blind_at = now
            return self._reduced.count > 0 and self.end()
        if not self._reduced.count:
            self._begin(now, air)
        self._deaf |= sound & DEAF
        self._reduced.add(now, air.air, air, sound)
        if still:
            self._still.add(now, least, air, sound)
            self._still_run += 1
            if self._still_run + _STILL_EXTRA >= self._shortest:
                self._has_apnea = 1
        elif self._still.count:
            self._still_run = 0
            if resumed:
                self._still.clear()
            elif self._has_apnea and air.opposed:  # The airway stays shut.
                self._still.add(now, least, air, sound)
        return self._reduced.count == _LONGEST_FRAMES

    def end(self) -> bool:
        """End the run, and say whether it is long enough to hand over."""
        if self._has_apnea or self._reduced.count + _REDUCED_EXTRA >= self._shortest:
            return True
        self._clear()
        return False

    def hand_over(self, fall: Fall) -> None:
        fall.awaited = RECENT
        fall.peak = fall.into_fault = fall.breaths_after = 0
        fall.is_still = self._has_apnea
        fall.before = self._before
        fall.unrest = self._unrest
        fall.from_flow = self._from_flow
        fall.lone_belt = 1 - (self._from_flow | self._paired)
        fall.belts_breathe = self._from_flow & self._paired
        fall.after_fault = self._after_fault
        fall.deaf = self._deaf
        if self._has_apnea:
            self._still.describe(fall, _STILL_LEAD, _STILL_EXTRA)
        else:
            self._reduced.describe(fall, _REDUCED_LEAD, _REDUCED_EXTRA)
        self._clear()

    def _begin(self, now: int, air: Ventilation) -> None:
        self._before = max(air.recent)
        self._unrest = air.unrest
        self._from_flow = air.from_flow
        self._paired = 0 if air.unpaired else 1
        self._after_fault = int(now - self._blind_at <= WINDOW)

    def _clear(self) -> None:
        self._reduced.clear()
        self._still.clear()
        self._still_run = self._has_apnea = self._deaf = 0
