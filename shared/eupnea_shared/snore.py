"""Snores: loud sounds that come in regular pulses and keep their timbre.

It reads only the held channel `spectrum`, whose every change is a *frame*. The frames of a sound
are kept until it ends, and then judged together.
"""

from array import array

from eupnea_shared import kinds
from eupnea_shared.channels import SPECTRUM_COLUMN
from eupnea_shared.compat import Emit, Parameters, const
from eupnea_shared.inputs import Inputs
from eupnea_shared.kernels.memory import samples_differ, take_samples
from eupnea_shared.spectrum import (
    CHANGE,
    COUNT,
    DEPTH,
    FRAME_TICKS,
    FULL_SCALE,
    LOUDNESS,
    PEAKINESS,
    PERIODICITY,
    PITCH,
)

# The first three are fitted by tools/accuracy/snore.py.
PARAMETERS = {
    "threshold": (30_800, -100_000, 200_000),
    "depth_weight": (3_600, 0, 40_000),
    "peakiness_weight": (2_200, 0, 40_000),
    "most_change_db": (7_500, 0, 100_000),
}

_RANGE = const(120)  # Tenths of a dB: a sound is what lies this near its loudest frame.
_LONGEST_TICKS = const(125)  # No breath lasts longer in one direction.
_FRAMES = const(32)  # A ring with room for that.
_TICKS = const(6)  # After a frame's numbers: how long it was held.
_STRIDE = const(7)
_SANE = const(0x7FF)  # Above any real measure. It keeps a sum of frames within 2**16.


class Snore:
    def __init__(self, emit: Emit, inputs: Inputs, parameters: Parameters) -> None:
        self._emit = emit
        self._held = inputs.held
        self._threshold = parameters["threshold"]
        self._depth_weight = parameters["depth_weight"] // 10  # For a tenth of a dB.
        self._peakiness_weight = parameters["peakiness_weight"] // 10
        self._most_change = parameters["most_change_db"]
        self._latest = array("h", bytes(2 * (SPECTRUM_COLUMN + COUNT)))
        self._ring = array("h", bytes(2 * _FRAMES * _STRIDE))
        self._newest = 0  # Where in the ring the latest frame begins.
        self._frames = 0  # Of the sound so far; 0 between sounds.
        self._peak = self._held_ticks = 0

    def step(self) -> None:
        if self._frames and self._held_ticks <= _LONGEST_TICKS:
            self._held_ticks += 1
        if samples_differ(self._held, self._latest, SPECTRUM_COLUMN, SPECTRUM_COLUMN + COUNT):
            self._take_frame()

    def finish(self) -> None:
        if self._frames:
            ticks = max(self._held_ticks + 1, FRAME_TICKS)
            self._ring[self._newest + _TICKS] = ticks
            self._judge(self._held_ticks + FRAME_TICKS - 1 - ticks)

    def _take_frame(self) -> None:
        latest, ring = self._latest, self._ring
        before = latest[SPECTRUM_COLUMN + LOUDNESS]
        take_samples(latest, self._held, 0, SPECTRUM_COLUMN, SPECTRUM_COLUMN + COUNT)
        loudness = latest[SPECTRUM_COLUMN + LOUDNESS]
        if self._frames:
            ring[self._newest + _TICKS] = self._held_ticks
            if loudness <= 0 or loudness < self._peak - _RANGE:
                self._judge(FRAME_TICKS - 1)
                self._frames = self._peak = self._held_ticks = 0
                return
        elif loudness <= 0 or loudness <= before:  # The tail of a sound is not a new one.
            return
        self._peak = max(self._peak, loudness)
        self._frames = min(self._frames + 1, _FRAMES)
        self._held_ticks = 0
        self._newest = at = (self._newest + _STRIDE) % len(ring)
        for column in range(COUNT):
            ring[at + column] = latest[SPECTRUM_COLUMN + column]

    def _judge(self, end_age: int) -> None:
        """Walk back over the sound, which ended `end_age` ticks ago, and emit it if it snores."""
        ring, at = self._ring, self._newest
        count = ticks = evidence = change = 0
        clearest = first = at
        while count < self._frames and ring[at + LOUDNESS] >= self._peak - _RANGE:
            count += 1
            ticks += ring[at + _TICKS]
            # Each of the three terms is within 2**23, so the sum of 32 frames is within 2**29.
            evidence += 1000 * (ring[at + PERIODICITY] & _SANE) - self._threshold
            evidence += self._depth_weight * (ring[at + DEPTH] & _SANE)
            evidence -= self._peakiness_weight * (ring[at + PEAKINESS] & _SANE)
            change += ring[at + CHANGE] & _SANE
            if ring[at + PERIODICITY] >= ring[clearest + PERIODICITY]:
                clearest = at
            first, at = at, (at - _STRIDE) % len(ring)
        change -= ring[first + CHANGE] & _SANE  # That is from the sound before.
        if count < 2 or ticks > _LONGEST_TICKS or 100 * change > self._most_change * (count - 1):
            return
        if evidence > 0:
            self._emit(kinds.SNORE, end_age + ticks, ticks, self._peak - FULL_SCALE)
            self._emit(kinds.SNORE_PITCH, end_age + ticks, ticks, ring[clearest + PITCH])
