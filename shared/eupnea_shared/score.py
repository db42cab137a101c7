"""Apneas, hypopnea candidates and bad signal. docs/methods/score.md explains the rules.

Times are in frames of five ticks, and sizes in 1/256 of the baseline.
"""

from eupnea_shared import faults, kinds
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.inputs import Inputs
from eupnea_shared.ventilation import UNKNOWN, Ventilation

PARAMETERS = {
    "apnea_fall": (850, 600, 950),
    "hypopnea_fall": (300, 100, 550),
    "shortest_s": (10_000, 6000, 30_000),
    "longest_s": (90_000, 40_000, 120_000),
    "standout_s": (100_000, 0, 400_000),
    "smoothing_s": (1000, 200, 1000),
    "skip_after_sigh": (1000, 0, 1000),
}

_FRAME_TICKS = const(5)
_WHOLE = const(256)
_QUARTILE_EXCESS = const(13)  # The baseline is this much above an average breath.
_EFFORT = const(39)  # Heartbeat ripple stays below this.
_SIGH = const(448)
_SILENT_AIR = const(77)  # With this little air, silence makes an apnea.
_FULL_RECOVERY = const(307)
_STEADY = const(15)  # The unrest of quiet sleep, which does not count,
_RESTLESS = const(51)  # and of waking, beyond which it is mostly the events themselves.
_WINDOW = const(25)
_EFFORT_FRAMES = const(15)
_PAUSE_FRAMES = const(3)
_COUNTED_FRAMES = const(100)
_TRAIN_FRAMES = const(300)
_SIGH_PAUSE_FRAMES = const(100)
_PIECE_FRAMES = const(300)  # A long fault is reported a minute at a time.
_LONG_FRAMES = const(4000)  # No count passes this, so sums of sizes are within 2**22.
_LONG_AGO = const(1 << 20)

# What the microphone says of a window, as bits.
_DEAF = const(1)
_SILENT = const(2)
_BREATHES = const(4)  # A sound began in it.


class _Fall:
    """A run of low windows, joined across a single breath but not across a fault.

    It is over after `rest` windows that are not low. The event began `lead` frames before the
    first window ended, and is `extra` frames longer than the run.
    """

    def __init__(self, rest: int, lead: int, extra: int) -> None:
        self._rest = rest
        self._lead = lead
        self._extra = extra
        self.before = self.unrest = self.from_flow = self.was_blind = self.goes_on = 0
        self.clear()

    def clear(self) -> None:
        self.frames = self.span = self.lows = self.sum = self._run = self._longest = 0
        self._unknown = self._efforts = self._paused = 0
        self.silent = self.breathes = self.sounds = self.sounds_after = 0
        self.recovery = UNKNOWN

    def step(self, low: bool, size: int, air: Ventilation, sound: int) -> bool:
        """Take a window, and say whether the fall is over."""
        self.frames += 1
        self.sounds |= sound
        if low:
            self.span = self.frames
            self.lows += 1
            self.sum += size
            self._run += 1
            self._longest = max(self._longest, self._run)
            self.recovery = UNKNOWN
            self.sounds_after = 0
            self.silent += sound >> 1 & 1
            self.breathes += sound >> 2
            if air.effort == UNKNOWN:
                self._unknown += 1
            elif air.effort >= _EFFORT:
                self._efforts += 1
            elif self._efforts < _EFFORT_FRAMES:
                self._paused += 1
        else:
            self._run = 0
            self.recovery = max(self.recovery, air.air)
            self.sounds_after |= sound
        if air.fault:  # An arousal may hide the recovery; any other fault voids it.
            aroused = air.fault == faults.MOVEMENT or air.fault == faults.CLIPPED
            self.recovery = 4 * _WHOLE if aroused else UNKNOWN
        resting = self.frames - self.span
        return size == UNKNOWN or resting >= self._rest or self.frames >= _LONG_FRAMES

    def age(self) -> int:
        return self.frames + self._lead

    def length(self) -> int:
        return self.span + self._extra

    def unbroken(self) -> int:
        return self._longest + self._extra

    def kind(self) -> int:
        if 2 * self._unknown > self.lows:
            return kinds.APNEA
        if self._efforts < _EFFORT_FRAMES and 2 * self._efforts < self.lows:
            return kinds.CENTRAL_APNEA
        return kinds.MIXED_APNEA if self._paused >= _PAUSE_FRAMES else kinds.OBSTRUCTIVE_APNEA


class Score:
    def __init__(self, emit: Emit, inputs: Inputs, parameters: Parameters) -> None:
        self._emit = emit
        self._belts = inputs.belts
        self._flow = inputs.flow
        self._hearing = inputs.hearing
        self._channels = tuple(c for c in (inputs.thorax, inputs.abdomen, inputs.flow) if c)
        self._still_below = ((1000 - parameters["apnea_fall"]) * _WHOLE + 500) // 1000
        self._unreduced = ((1000 - parameters["hypopnea_fall"]) * _WHOLE + 500) // 1000
        self._shortest = (parameters["shortest_s"] + 199) // 200
        self._longest = parameters["longest_s"] // 200
        self._standout = parameters["standout_s"] // 200
        self._skips = parameters["skip_after_sigh"]
        taps = (parameters["smoothing_s"] + 100) // 200
        self._air = Ventilation(inputs.belts, inputs.flow, taps, self._still_below)
        self._still = _Fall(25, 29, 26)
        self._reduced = _Fall(40, 21, 15)
        self._ticks = self._thorax_sum = self._abdomen_sum = self._total_sum = self._flow_sum = 0
        self._fault = 0
        # Times, on a clock that is set back before it grows large.
        self._now = self._reported = self._blind_at = self._normal_at = 0
        self._apnea_at = self._event_end = self._candidate_end = -_LONG_FRAMES
        self._quiet = self._since_sound = _WINDOW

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
            self._step_frame(self._air)

    def finish(self) -> None:
        self._close(self._still)
        self._close(self._reduced)
        if self._fault:
            self._report(kinds.BAD_SIGNAL, self._reported, self._now, self._fault)

    def _step_frame(self, air: Ventilation) -> None:
        self._now += 1
        if self._now == 2 * _LONG_AGO:
            self._set_clock_back()
        sound = self._listen()
        still = 0 <= air.least_air < self._still_below
        if still or self._still.frames:
            self._follow(self._still, still, air.least_air, sound)
        reduced = 0 <= air.air < self._unreduced - _QUARTILE_EXCESS
        if reduced or self._reduced.frames:
            self._follow(self._reduced, reduced, air.air, sound)
        if not reduced:
            self._normal_at = self._now
            if air.air == UNKNOWN:
                self._blind_at = self._now
        if air.fault or self._fault:
            self._follow_fault(air.fault)

    def _set_clock_back(self) -> None:
        self._now -= _LONG_AGO
        self._reported = max(self._reported - _LONG_AGO, 0)
        self._blind_at = max(self._blind_at - _LONG_AGO, 0)
        self._normal_at = max(self._normal_at - _LONG_AGO, 0)
        self._apnea_at = max(self._apnea_at - _LONG_AGO, 0)
        self._event_end = max(self._event_end - _LONG_AGO, 0)
        self._candidate_end = max(self._candidate_end - _LONG_AGO, 0)

    def _listen(self) -> int:
        hearing = self._hearing
        if hearing is None:
            return _DEAF
        if self._since_sound < _WINDOW:
            self._since_sound += 1
        if hearing.audible:
            if self._quiet:
                self._since_sound = 0
            self._quiet = 0
        elif self._quiet < _WINDOW:
            self._quiet += 1
        sound = _DEAF if hearing.fault else 0
        if self._since_sound < _WINDOW:
            return sound | _BREATHES
        return sound | _SILENT if self._quiet == _WINDOW else sound

    def _follow_fault(self, fault: int) -> None:
        now = self._now
        if self._fault and (fault != self._fault or now - self._reported > _PIECE_FRAMES):
            self._report(kinds.BAD_SIGNAL, self._reported, now - 1, self._fault)
        if not self._fault:  # It is found late, and began when the last channel failed.
            late = _LONG_FRAMES
            for channel in self._channels:
                late = min(late, channel.fault_ticks // _FRAME_TICKS)
            self._reported = max(self._reported, now - 1 - late)
        self._fault = fault

    def _follow(self, fall: _Fall, low: bool, size: int, sound: int) -> None:
        air = self._air
        if not fall.frames:
            fall.before = air.before
            fall.unrest = air.unrest
            fall.from_flow = air.from_flow
            fall.was_blind = int(self._now - self._blind_at <= _WINDOW)
            fall.goes_on = int(self._normal_at < self._apnea_at)
        if fall.step(low, size, air, sound):
            self._close(fall)

    def _close(self, fall: _Fall) -> None:
        if fall.frames and fall.unbroken() >= self._shortest:
            level = fall.sum // fall.lows
            if fall is self._still:
                self._judge_apnea(fall, level)
            elif self._apnea_at <= self._now - fall.frames and fall.length() <= self._longest:
                self._judge_hypopnea(fall, level)
        fall.clear()

    def _judge_apnea(self, fall: _Fall, level: int) -> None:
        kind = fall.kind()
        onset = self._now - fall.age()
        # Sensors that go quiet for too long, or straight after a tug, have come off.
        tugged = fall.was_blind and onset - self._candidate_end >= _TRAIN_FRAMES
        longest = _SIGH_PAUSE_FRAMES if tugged else self._longest
        if fall.length() > longest and (kind == kinds.APNEA or kind == kinds.CENTRAL_APNEA):
            if not self._air.fault or tugged:
                self._report(kinds.BAD_SIGNAL, onset, onset + fall.length(), faults.OFF)
            return
        heard = not fall.sounds & _DEAF and 4 * fall.breathes > 3 * fall.lows
        if fall.recovery >= 2 * level and not fall.goes_on and not heard:
            self._apnea_at = self._now - fall.frames + fall.span
            self._score(fall, kind, level)

    def _judge_hypopnea(self, fall: _Fall, level: int) -> None:
        if 2 * min(fall.before, fall.recovery) < 3 * level:
            return
        silent = not fall.sounds & _DEAF and 2 * fall.silent > fall.lows
        if level < _SILENT_AIR and silent and fall.sounds_after & _BREATHES:
            self._score(fall, fall.kind(), level)
            return
        lost = self._unreduced * min(fall.recovery, _FULL_RECOVERY) // _WHOLE - level
        lost *= min(fall.lows, _COUNTED_FRAMES)
        if self._now - fall.age() - self._event_end < _TRAIN_FRAMES:
            lost *= 2
        unrest = min(fall.unrest, _RESTLESS) - _STEADY
        if lost >= max(self._standout * unrest, 5 * _WHOLE):  # At least a second of air.
            self._score(fall, kinds.HYPOPNEA, level)

    def _score(self, fall: _Fall, kind: int, level: int) -> None:
        onset = self._now - fall.age()
        alone = onset - self._candidate_end >= _TRAIN_FRAMES
        self._candidate_end = onset + fall.length()
        if alone and self._skips and (fall.was_blind or fall.before >= _SIGH):
            effortless = kind == kinds.CENTRAL_APNEA or (kind == kinds.APNEA and not fall.from_flow)
            if kind == kinds.HYPOPNEA or (effortless and fall.length() < _SIGH_PAUSE_FRAMES):
                return
        self._event_end = self._candidate_end
        self._report(kind, onset, self._event_end, (_WHOLE - level) * 1000 // _WHOLE)

    def _report(self, kind: int, onset: int, end: int, value: int) -> None:
        """Emit the part that overlaps nothing emitted before."""
        onset = max(onset, self._reported)
        if end > onset:
            self._reported = end
            age = (self._now - onset) * _FRAME_TICKS + self._ticks - 1
            self._emit(kind, age, (end - onset) * _FRAME_TICKS, value)
