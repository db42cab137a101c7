"""Tells hum and other steady tones from breath, by an occasional spectrum. Needs ulab."""

from eupnea_device.ulab_if_present import numpy as np
from eupnea_device.ulab_if_present import utils
from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_POINTS = const(256)  # Bins of 31.25 Hz. It takes 13 ms on an RP2040.
_FIRST_BIN = const(2)  # Below it lie the offset and draughts.
_LAST_BIN = const(123)
_PERIOD_TICKS = const(125)
_RECHECK_TICKS = const(25)
_STEADY = const(4)  # Spectra in a row with the same peak: longer than any snore.


class ToneFinder:
    def __init__(self) -> None:
        size = np.zeros(1).itemsize
        self._is_double = size == 8
        self._bytes = bytearray(size * _POINTS)
        self._spectrum = np.frombuffer(self._bytes, dtype=np.float)
        self._searched = self._spectrum[_FIRST_BIN : _LAST_BIN + 1]
        self._scratch = np.zeros(2 * _POINTS)
        self._wait = self._bin = self._seen = self._hz = 0

    def step(self, block: "Any") -> int:
        """Take a tick's int16 samples, and give the tone in Hz, or 0. Allocates nothing."""
        if self._wait:
            self._wait -= 1
        else:
            self._look(block)
            self._wait = (_RECHECK_TICKS if 0 < self._seen < _STEADY else _PERIOD_TICKS) - 1
        return self._hz

    def _look(self, block: "Any") -> None:
        utils.from_int16_buffer(block, count=_POINTS, out=self._spectrum)
        utils.spectrogram(self._spectrum, scratchpad=self._scratch, out=self._spectrum)
        at: int = np.argmax(self._searched) + _FIRST_BIN
        peak, below, above = self._size(at), self._size(at - 1), self._size(at + 1)
        # Breath is broad. A tone has fallen to a fifth or less three bins away.
        beside = max(self._size(at + 3), self._size(at + 4), self._size(at - 3) if at > 4 else 0)
        if peak <= 4 * beside or peak < below or peak < _POINTS:  # The last is 2 counts.
            self._seen = 0
        else:
            self._seen = min(self._seen + 1, _STEADY) if abs(at - self._bin) <= 1 else 1
        self._bin, self._hz = at, 0
        if self._seen == _STEADY:
            # With no window, a tone divides between two bins by how near it lies to each.
            other = max(below, above)
            part = 125 * other // (peak + other)
            self._hz = (125 * at + (part if above > below else -part) + 2) >> 2

    def _size(self, at: int) -> int:
        """A bin to within 6%, and under 2**23, from its top bits: reading a float allocates."""
        end = (at + 1) << (3 if self._is_double else 2)
        top = self._bytes[end - 1] << 8 | self._bytes[end - 2]
        log2_q4 = top - (1023 << 4) if self._is_double else (top >> 3) - (127 << 4)
        return 0 if log2_q4 < 0 else (16 + (log2_q4 & 15)) << (log2_q4 >> 4) >> 4
