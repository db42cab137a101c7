"""The sound level of each tick, and whether the microphone hears breathing.

Four ticks make a frame, and 32 frames a span. Loudness is the level's base-two logarithm in 1/256,
so that 42.5 is a decibel.
"""

from array import array

from eupnea_shared import faults
from eupnea_shared.compat import const
from eupnea_shared.kernels.audio import log2_q8
from eupnea_shared.kernels.rhythm import correlate
from eupnea_shared.rhythm import Rhythm

AUDIBLE = const(64)
DOUBTFUL = const(128)  # Silence in this frame means nothing.

_CLEAR = const(170)  # 4 dB over the floor; as little as half this when the breaths are that faint.
_APNEA_DROP = const(1233)  # 29 dB under the breaths: a leak of a few percent is not a breath.
_TRUSTED = const(255)  # Silence means nothing unless breaths stand 6 dB over the floor.
_DEAD_DROP = const(510)
_VERY_QUIET = const(1174)  # A level of 24: a count or two of a 16-bit converter.
_LEAST_LEVEL = const(4)  # Lower ones are mostly rounding.
_LEAST_SIZE_Q4 = const(680)  # 1 dB.
_DEEPEST_Q4 = const(5440)  # 8 dB. How much deeper a gap goes tells of the room, not the breath.
_PROVING_SPANS = const(4)  # One bump does not show how loud the breaths are.
_FAINT_SPANS = const(9)  # After 45 s, what sounded like a leak is taken for fainter breathing.
_FORGET_SPANS = const(24)  # Two minutes of silence end the rhythm.
_BRIDGED_TICKS = const(12)
_FLAT_TICKS = const(25)
_TOP = const(4096)


class Hearing:
    """After each `step`:

    level    the sound level, from 0 to 32767; the last good one while levels are missing
    audible  1 while the sound stands clear of the room's floor; about 6 ticks late
    fault    GOOD only while the microphone has lately shown that it can hear the breaths, and for
             up to two minutes of silence after them. FLAT is zeros, OFF very quiet, and NOISE a
             sound with no rhythm, or one that drowns the breaths
    frame    the number of the newest frame, modulo 2**15; it ended `phase` ticks ago
    history  by frame number modulo 512: the time characteristic waveform, which has a size of
             about 10, plus 32, AUDIBLE and DOUBTFUL
    """

    def __init__(self) -> None:
        self.history = array("B", b" " * 512)
        self.rhythm = Rhythm()
        self.frame = 0x7FFF
        self.fault = self._doubt = self._alarm = faults.NOISE
        self.level = self.audible = self.phase = 0
        self._first = self._second = self._third = self._missing = self._zeros = 0
        self._frames = self._heard = self._mean_q4 = self._size_q4 = 0
        self._floor = self._threshold = self._loud = self._high = self._idle = 0
        self._low = self._last_low = self._older_low = self._previous = _TOP

    def step(self, level: int) -> None:
        if level > 0:
            self.level = level
            self._missing = self._zeros = 0
        elif level:
            self._missing = min(self._missing + 1, 255)
            self._zeros = 0
        else:
            self.level = self._missing = 0
            self._zeros = min(self._zeros + 1, 255)
        self.phase = phase = (self.phase + 1) & 3
        if phase == 1:
            self._first = self.level
            if self.frame & 31 == 31 and self._frames:
                self._close_span()
        elif phase == 2:
            self._second = self.level
        elif phase:
            self._third = self.level
        else:
            a, b = self._first, self._second
            c, d = self._third, self.level
            # The middle two of the four, which leaves out a click or a dropout.
            one = log2_q8(max(min(a, b), min(c, d), _LEAST_LEVEL))
            other = log2_q8(max(min(max(a, b), max(c, d)), _LEAST_LEVEL))
            self._add_frame((one + other) >> 1)

    def _add_frame(self, loudness: int) -> None:
        self.frame = (self.frame + 1) & 0x7FFF
        entry = 32 + self._reduce_contrast(loudness)
        self.rhythm.listen(loudness)
        lasting = min(loudness, self._previous)
        self._previous = loudness
        self._low = min(self._low, lasting)
        self._high = max(self._high, lasting)

        self.audible = 0
        doubt = self._alarm or self._doubt  # A doubt lasts until a sound is heard again.
        if self._missing > _BRIDGED_TICKS:
            doubt = faults.GAP
        elif self._zeros >= _FLAT_TICKS:
            doubt = faults.FLAT
        elif lasting > (self._threshold or self._low + _CLEAR):
            self.audible = 1
            entry += AUDIBLE
            doubt = self._alarm
        elif lasting < _VERY_QUIET and lasting < self._floor - _DEAD_DROP:
            doubt = faults.OFF
        self.fault = self._doubt = doubt
        if doubt:
            entry += DOUBTFUL
        elif not self.rhythm.period:
            self.fault = faults.OFF if self._floor < _VERY_QUIET else faults.NOISE

        self.history[self.frame & 511] = entry
        if not self._idle:  # A pause neither teaches the rhythm nor erases it.
            correlate(self.rhythm.sums, self.history, self.frame & 511)

    def _reduce_contrast(self, loudness: int) -> int:
        """Equation 2 of Fang et al.: what is above the mean is weakened by a over c."""
        self._frames = count = min(self._frames + 1, 64)
        self._mean_q4 += ((loudness << 4) - self._mean_q4) // min(count, 32)
        swing_q4 = max((loudness << 4) - self._mean_q4, -_DEEPEST_Q4)
        if swing_q4 > 0:
            swing_q4 = swing_q4 * 4 // 15
        self._size_q4 += (abs(swing_q4) - self._size_q4 + (count >> 1)) // count
        return max(-31, min((20 * swing_q4 // (self._size_q4 + _LEAST_SIZE_Q4) + 1) >> 1, 31))

    def finish(self) -> None:
        """At the end of a signal: learn from the last frames, and blank those that would follow."""
        if self._high:
            self._close_span()
        for ahead in range(1, 42):
            self.history[(self.frame + ahead) & 511] = 32

    def _close_span(self) -> None:
        high, was_idle = self._high, self._idle
        self._idle = idle = 0 if high > self._threshold else min(was_idle + 1, 255)
        self._floor = floor = min(self._low, self._last_low, self._older_low)
        self._older_low, self._last_low = self._last_low, self._low
        self._low, self._high = _TOP, 0

        loud = self._loud or high
        self._alarm = faults.GOOD
        if not idle:
            self._heard = min(self._heard + 1, _PROVING_SPANS)
            loud += (high - loud) >> 1 if high < loud else min((high - loud) >> 2, _CLEAR)
        elif idle >= _FAINT_SPANS and high > floor + _CLEAR:
            loud, self._alarm = high, faults.OFF
        if loud - floor < _TRUSTED or self._heard < _PROVING_SPANS:
            self._alarm = faults.OFF if loud < _VERY_QUIET else faults.NOISE
        self._loud = loud
        clear = max(_CLEAR >> 1, min((loud - floor) >> 1, _CLEAR))
        self._threshold = max(floor + clear, loud - _APNEA_DROP)

        if idle > _FORGET_SPANS:
            self.rhythm.forget()
        else:
            self.rhythm.update(not was_idle)
