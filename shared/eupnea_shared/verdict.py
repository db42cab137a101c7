"""Decides what each fall in air is. docs/methods/score.md explains the rules.

Times are in frames of five ticks, and shares in thousandths. The constants are the reference's.
"""

from eupnea_shared import kinds
from eupnea_shared.compat import Parameters, const
from eupnea_shared.falls import Fall
from eupnea_shared.ventilation import WHOLE, WINDOW, share

_HUNGER_WEIGHT = const(500)
_LENGTH_WEIGHT = const(2)  # For each frame.
_LONE_BELT_EVIDENCE = const(1100)
_EVIDENCE = const(1600)
_CONFIRMED_EVIDENCE = const(800)
_RESTLESS = const(250)

_LARGEST_OVERSHOOT = const(300)
_LARGEST_HUNGER = const(1500)
_HUNGER_MEMORY = const(6)  # Shifts: hunger fades over 64 windows,
_RESTLESS_MEMORY = const(4)  # and restlessness over 16 falls.
_LONGEST_PERIOD_FRAMES = const(500)
_PERIODIC_BEATS = const(3)
_COUNTED_FRAMES = const(100)
_DOUBT_FRAMES = const(10)
_STEADY = const(90)
_OPPOSED_FRAMES = const(70)
_SIGH = const(1750)
_SILENT_AIR = const(300)
_TRAIN_FRAMES = const(300)
_SIGH_PAUSE_FRAMES = const(100)
LONGEST_APNEA_FRAMES = const(625)


def _drop(larger: int, smaller: int) -> int:
    return WHOLE - share(smaller, larger) if larger > smaller else 0


def _contrast(fall: Fall) -> int:
    return _drop(min(fall.before, fall.recovery), fall.level)


class Judge:
    """Takes the falls in turn. `verdict` returns a kind, or 0 for none, and sets:

    by_breathing  1 if the fall is an event where no oximeter has a say
    needs         else, the desaturation that makes it one, in tenths of a percent
    """

    def __init__(self, parameters: Parameters) -> None:
        self._hypopnea_fall = parameters["hypopnea_fall"]
        self.shortest = (parameters["shortest_s"] + 199) // 200
        self._longest = parameters["longest_s"] // 200
        self._standout = parameters["standout_s"] // 200
        self._skips = parameters["skip_after_sigh"]
        self._desaturation = (parameters["desaturation_percent"] + 49) // 100
        self._hunger_q6 = self._restlessness_q4 = self._window = 0
        self._fall_end = self._period = self._beats = 0
        self._peak = self._older_peak = -1
        self._event_end = self._apnea_end = -_TRAIN_FRAMES
        self.by_breathing = self.needs = 0

    def verdict(self, fall: Fall, now: int) -> int:
        length = fall.end - fall.onset
        alone = fall.onset - self._event_end >= _TRAIN_FRAMES
        if self._came_off(fall, length, alone):
            return kinds.BAD_SIGNAL
        if fall.into_fault or length > (LONGEST_APNEA_FRAMES if fall.is_still else self._longest):
            return 0
        for _ in range(min(now // WINDOW - self._window, 8 << _HUNGER_MEMORY)):
            self._hunger_q6 -= self._hunger_q6 >> _HUNGER_MEMORY
        self._window = now // WINDOW
        self._compare_peaks(fall.peak)
        self._count_beats(fall)
        kind = self._judge(fall, length, alone)
        if fall.is_still:
            self._apnea_end = fall.end
        if _drop(fall.recovery, fall.level) >= self._hypopnea_fall:
            self._hunger_q6 += min(max(fall.recovery - WHOLE, 0), _LARGEST_OVERSHOOT) << 6
        return kind

    def _came_off(self, fall: Fall, length: int, alone: bool) -> bool:
        """Sensors that go quiet for too long, or straight after a tug, have come off."""
        if not fall.is_still or (fall.kind != kinds.APNEA and fall.kind != kinds.CENTRAL_APNEA):
            return False
        if fall.after_fault and alone:
            return length > _SIGH_PAUSE_FRAMES
        return length > self._longest and not fall.into_fault

    def _compare_peaks(self, peak: int) -> None:
        last, older = self._peak, self._older_peak
        if last < 0:
            last = older = peak
        change = min(_drop(peak, last) + _drop(last, peak), _drop(peak, older) + _drop(older, peak))
        self._restlessness_q4 += change - (self._restlessness_q4 + 8 >> _RESTLESS_MEMORY)
        self._peak, self._older_peak = peak, last

    def _count_beats(self, fall: Fall) -> None:
        """Count the clear falls in a row that keep time, as in Cheyne-Stokes breathing."""
        period = min(fall.end - self._fall_end, 2 * _LONGEST_PERIOD_FRAMES)
        keeps_time = 5 * min(period, self._period) > 4 * max(period, self._period)
        is_clear = _contrast(fall) >= self._hypopnea_fall
        goes_on = is_clear and keeps_time and period < _LONGEST_PERIOD_FRAMES
        self._beats = self._beats + 1 if goes_on else 0
        self._fall_end, self._period = fall.end, period

    def _judge(self, fall: Fall, length: int, alone: bool) -> int:
        counted = min(length, _COUNTED_FRAMES)
        contrast = _contrast(fall)
        evidence = self._evidence(fall, counted)
        is_apnea = _is_apnea(fall)
        is_clear = contrast >= self._hypopnea_fall
        stands_out = is_clear and contrast * counted >= self._standout * fall.unrest
        opposed = fall.opposed and length >= _OPPOSED_FRAMES
        faint = fall.lone_belt or (opposed and fall.onset - self._apnea_end > _TRAIN_FRAMES)
        in_train = evidence >= (_LONE_BELT_EVIDENCE if faint else _EVIDENCE)
        in_train = in_train or self._beats >= _PERIODIC_BEATS
        enough = _CONFIRMED_EVIDENCE if faint or fall.from_flow else _LONE_BELT_EVIDENCE
        steady = is_clear and fall.unrest <= _STEADY
        if not (is_apnea or stands_out or in_train or steady or evidence >= enough):
            return 0

        stands_out = stands_out and length >= self.shortest + _DOUBT_FRAMES
        restless = self._restlessness_q4 > _RESTLESS << 4 and (fall.lone_belt or not is_apnea)
        self.needs = 2 * self._desaturation if restless else self._desaturation
        self.by_breathing = 0
        if (is_apnea or stands_out or in_train) and not (restless or fall.belts_breathe):
            self._event_end = fall.end
            if in_train or not (alone and self._skips and _follows_sigh(fall, is_apnea)):
                self.by_breathing = 1
                if is_apnea:
                    self.needs = 0
        return fall.kind if is_apnea else kinds.HYPOPNEA

    def _evidence(self, fall: Fall, counted: int) -> int:
        rebound = _drop(fall.recovery, fall.level)
        if rebound < self._hypopnea_fall:
            return 0
        hunger = min(self._hunger_q6 >> 6, _LARGEST_HUNGER) * _HUNGER_WEIGHT // WHOLE
        return rebound + hunger + _LENGTH_WEIGHT * counted


def _is_apnea(fall: Fall) -> bool:
    if not fall.recovery or fall.recovery < 2 * fall.level:
        return False
    if fall.is_still:
        return bool(fall.deaf or not fall.breaths_in_it)
    silent = fall.silence_in_it and fall.breaths_after and not fall.deaf
    return bool(silent) and fall.level < _SILENT_AIR


def _follows_sigh(fall: Fall, is_apnea: bool) -> bool:
    """Shallow breaths, or a short pause without effort, just after a sigh or a movement."""
    if is_apnea:
        unknown = fall.kind == kinds.APNEA and not fall.from_flow
        effortless = unknown or fall.kind == kinds.CENTRAL_APNEA
        if not effortless or fall.end - fall.onset >= _SIGH_PAUSE_FRAMES:
            return False
    return bool(fall.after_fault) or fall.before >= _SIGH
