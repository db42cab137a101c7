"""Which sounds could be breaths, and whether silence can be trusted.

Four ticks make a frame. Loudness is counted in whole steps of a sixteenth of an octave of the
level, about 0.38 dB. The reference, `eupnea.reference.hearing`, gives each constant's reason.
"""

from array import array

from eupnea_shared import faults
from eupnea_shared.compat import const
from eupnea_shared.kernels.hearing import loudness_steps, lowest

AUDIBLE = const(64)
DOUBTFUL = const(128)  # Silence in this frame means nothing.
HINDSIGHT = const(4)  # A frame may become AUDIBLE so many frames later.
ROUGH_STEPS = const(12)

_FLOOR_FRAMES = const(32)
_CREEP_STEPS_Q2 = const(5)
_LASTING_FRAMES = const(3)
_CLEAR_STEPS = const(7)
_PLAIN_STEPS = const(13)
_BRIEF_DROP_STEPS = const(32)
_LONG_FRAMES = const(3)
_LEAK_DROP_STEPS = const(72)
_FAINTER_FRAMES = const(281)
_SAME_BREATH_FRAMES = const(19)
_USUAL_SOUNDS = const(6)
_PROOF = const(3)
_MOST_PROOF = const(8)
_DOUBLE_FRAMES = const(16)
_ALONE_FRAMES = const(63)
_FORGET_FRAMES = const(750)
_DROWNED_STEPS = const(10)
_DEAD_DROP_STEPS = const(32)
_VERY_QUIET_STEPS = const(73)
_BRIDGED_TICKS = const(12)
_FLAT_TICKS = const(125)
_DEEPEST_STEPS = const(21)
_LEAST_SIZE_Q2 = const(8)

# Where each step of the top octave ends: 2**(14 + step / 16), rounded up.
_BOUNDS = array(
    "H",
    (
        17110,
        17867,
        18658,
        19484,
        20347,
        21248,
        22189,
        23171,
        24197,
        25268,
        26387,
        27555,
        28775,
        30049,
        31379,
        32768,
    ),
)


class Hearing:
    """After each `step`:

    level    the sound level, from 0 to 32767; the last good one while levels are missing
    audible  1 while a sound that could be a breath goes on; about 12 ticks late
    proven   1 once a run of breath sounds has been heard, until two minutes of silence
    fault    GOOD only while proven, and while a breath would be heard. FLAT is zeros, OFF very
             quiet, and NOISE a sound with no breaths in it, or one that drowns them
    loudness the newest frame's, in steps
    flutter  how far the frame before the newest dips under both its neighbours, in steps
    frame    the number of the newest frame, modulo 512; it ended `phase` ticks ago
    history  by frame number: the time characteristic waveform, which has a size of about 10,
             plus 32, AUDIBLE and DOUBTFUL
    """

    def __init__(self) -> None:
        self.history = array("B", b" " * 512)
        self._ring = array("B", bytes(32))  # Of loudness.
        self._sizes_q2 = array("B", bytes(64))
        self.frame = 511
        self.fault = faults.NOISE
        self.level = self.audible = self.proven = self.loudness = self.flutter = self.phase = 0
        self._missing = self._zeros = self._frames = self._loudness_sum = self._size_sum_q2 = 0
        self._sum = self._top = self._last_top = self._older_top = 0  # Of a frame's ticks.
        self._bottom = self._last_bottom = 255
        # Of the sound in progress:
        self._length = self._peak = self._height = self._flutter_sum = self._its_room = 0
        # Of the audible sounds before it:
        self._sounds = self._loud = self._room = self._proof = self._quiet = self._doubted = 0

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
        steps = loudness_steps(self.level, _BOUNDS)
        self._sum += steps
        if steps > self._top:
            self._top = steps
        if steps < self._bottom:
            self._bottom = steps
        self.phase = phase = (self.phase + 1) & 3
        if not phase:
            self._add_frame()

    def finish(self) -> None:
        """At the end of a signal: end its last sound, and blank the frames that would follow."""
        if self._length:
            self._end_sound()
        for ahead in range(1, 42):
            self.history[(self.frame + ahead) & 511] = 32

    def _add_frame(self) -> None:
        self.frame = frame = (self.frame + 1) & 511
        self.flutter = max(min(self._older_top, self._top) - self._last_bottom, 0)
        self._older_top, self._last_top = self._last_top, self._top
        self._last_bottom, self._bottom = self._bottom, 255
        self.loudness = self._sum >> 2
        self.history[frame] = 32 + self._reduce_contrast(self.loudness)
        self._sum = self._top = 0

        ring, count = self._ring, min(self._frames, _FLOOR_FRAMES)
        lasting = lowest(ring, frame, min(count, _LASTING_FRAMES), 0)
        room = lowest(ring, frame, count, 0)
        rise = lasting - lowest(ring, frame, count, _CREEP_STEPS_Q2)
        if rise >= _CLEAR_STEPS:
            self._follow_sound(lasting, rise, room)
        elif self._length:
            self._end_sound()
        if self.audible:
            self.history[frame] |= AUDIBLE
        elif self._quiet <= _FORGET_FRAMES:
            self._quiet += 1
        if self._quiet > _FORGET_FRAMES:
            self._proof = self.proven = 0
        self.fault = self._judge(lasting, room)
        if self.fault:
            self.history[frame] |= DOUBTFUL

    def _reduce_contrast(self, loudness: int) -> int:
        """Equation 2 of Fang et al.: what is above the mean is weakened to a quarter."""
        self._frames = count = min(self._frames + 1, 64)
        at = self.frame & 63
        self._loudness_sum += loudness - self._ring[at & 31]
        self._ring[at & 31] = loudness
        swing_q2 = loudness - self._loudness_sum // min(count, 32)
        if swing_q2 < 0:
            swing_q2 = 4 * max(swing_q2, -_DEEPEST_STEPS)
        self._size_sum_q2 += abs(swing_q2) - self._sizes_q2[at]
        self._sizes_q2[at] = abs(swing_q2)
        size_q2 = self._size_sum_q2 + _LEAST_SIZE_Q2 * count
        return max(-31, min((20 * swing_q2 * count + size_q2) // (2 * size_q2), 31))

    def _follow_sound(self, lasting: int, rise: int, room: int) -> None:
        """A sound is audible once it is nearly as loud as usual, or is long, plain and no leak."""
        if not self._length:
            self._peak = self._height = self._flutter_sum = 0
            self._its_room = room
        self._length = length = self._length + 1  # The floor ends it within minutes.
        self._peak, self._height = max(self._peak, lasting), max(self._height, rise)
        self._flutter_sum += self.flutter
        is_plain = length >= _LONG_FRAMES and rise >= _PLAIN_STEPS
        if not self.audible and self._loud - lasting <= (
            _LEAK_DROP_STEPS if is_plain else _BRIEF_DROP_STEPS
        ):
            self.audible = 1
            for age in range(1, min(length, _LONG_FRAMES) + _LASTING_FRAMES - 1):
                self.history[(self.frame - age) & 511] |= AUDIBLE

    def _end_sound(self) -> None:
        length, count = self._length, self._sounds
        self._length = 0
        if self.audible:
            self._weigh(length)
            self._sounds = count = min(count + 1, _USUAL_SOUNDS)
            self._loud += (self._peak - self._loud + (count >> 1)) // count
            self._room += (self._its_room - self._room + (count >> 1)) // count
            self.audible = self._quiet = 0
        elif length >= _LONG_FRAMES:
            if self._quiet > _FAINTER_FRAMES:
                self._loud, self._doubted = self._peak, 1
            elif self._quiet < _SAME_BREATH_FRAMES:  # A quiet exhale after a snore.
                self._loud += (self._peak - self._loud + (count >> 1)) // count

    def _weigh(self, length: int) -> None:
        """Plain, smooth sounds in a run speak for breathing, and rough or lone ones against."""
        proof = self._proof
        if 2 * self._flutter_sum > length * min(2 * ROUGH_STEPS, self._height):
            proof = max(proof - 1, 0)
        elif self._quiet > _ALONE_FRAMES:
            proof = max(proof - 1, 1)
        elif self._height >= _PLAIN_STEPS and length > 1:
            proof = min(proof + (2 if length >= _DOUBLE_FRAMES else 1), _MOST_PROOF)
        self._proof, self.proven = proof, 1 if proof >= _PROOF else 0

    def _judge(self, lasting: int, room: int) -> int:
        """The frame's fault. A doubt lasts until a sound is heard again."""
        if self._missing > _BRIDGED_TICKS:
            fault = faults.GAP
        elif self._zeros >= _FLAT_TICKS:
            fault = faults.FLAT
        elif lasting < _VERY_QUIET_STEPS and lasting < self._room - _DEAD_DROP_STEPS:
            fault = faults.OFF
        else:
            if self.audible:
                self._doubted = 0
            elif self._loud - room < _DROWNED_STEPS:
                self._doubted = 1
            if self.proven and not self._doubted:
                return faults.GOOD
            return faults.OFF if max(self._loud, room) < _VERY_QUIET_STEPS else faults.NOISE
        self._doubted = 1
        return fault
