"""Describes each loud sound in the six numbers of `eupnea_shared.spectrum`. Needs ulab.

`eupnea.fixed.spectrum` computes the same numbers from a file, and a test holds the two together.
"""

from array import array

from eupnea_device.ulab_if_present import numpy as np
from eupnea_device.ulab_if_present import utils
from eupnea_shared import spectrum
from eupnea_shared.channels import SPECTRUM_COLUMN
from eupnea_shared.compat import const
from eupnea_shared.kernels import spectrum as kernels
from eupnea_shared.kernels.arithmetic import square_root
from eupnea_shared.kernels.audio import log2_q8
from eupnea_shared.kernels.memory import take_samples

_TICK_MS = const(40)
_END = SPECTRUM_COLUMN + spectrum.COUNT
_SUMS = (kernels.POINTS >> 1) + 1  # Where the bands' sums are put, after the bins.
_OCTAVE_Q8 = bytes(log2_q8(value) - log2_q8(256) for value in range(256, 512))


def _tenths_db(log_q8: int) -> int:
    return (log_q8 * 241 + 512) >> 10


class Spectrum:
    def __init__(self) -> None:
        self._row = array("h", bytes(2 * _END))  # Holds the numbers from frame to frame.
        self._envelope = array("i", bytes(4 * kernels.FRAME_MS))
        self._envelope.append(0x8000)
        self._ripple = bytearray(kernels.RIPPLE_MS)
        self._numbers = array("i", bytes(4 * kernels.POINTS))  # Each step's input or result.
        float_bytes = np.zeros(1).itemsize
        self._is_double = int(float_bytes == 8)
        self._float_words = array("H", bytes(float_bytes * kernels.POINTS))
        self._floats = np.frombuffer(self._float_words, dtype=np.float)
        self._scratch = np.zeros(2 * kernels.POINTS)
        self._bands = array("h", bytes(2 * (len(spectrum.BAND_EDGES) - 1)))
        self._filled_ms = self._total = self._peak = 0
        self._floor = spectrum.FULL_SCALE

    def step(self, block: "array[int]", row: "array[int]") -> None:
        """Take a tick's 320 samples. Fill in the spectrum of its `row`. Allocates nothing."""
        self._total += kernels.add_envelope(block, self._envelope, self._filled_ms)  # Under 2**27.
        self._filled_ms += _TICK_MS
        if self._filled_ms == kernels.FRAME_MS:
            self._end_frame(block, self._row)
        take_samples(row, self._row, 0, SPECTRUM_COLUMN, _END)

    def _end_frame(self, block: "array[int]", row: "array[int]") -> None:
        loudness = _tenths_db(log2_q8((self._total >> 6) + 1))
        self._filled_ms = self._total = 0
        self._floor = min(self._floor + spectrum.FLOOR_RISE, max(loudness, spectrum.LOWEST_FLOOR))
        self._peak = max(self._peak - spectrum.PEAK_FALL, loudness)
        if loudness > max(self._floor + spectrum.LOUD_MARGIN, self._peak - spectrum.RANGE):
            row[SPECTRUM_COLUMN + spectrum.LOUDNESS] = loudness
            self._describe_pulses(row)
            self._describe_timbre(block, row)
        else:
            for column in range(SPECTRUM_COLUMN, _END):
                row[column] = 0

    def _describe_pulses(self, row: "array[int]") -> None:
        matches = self._numbers
        kernels.take_logs(self._envelope, kernels.FRAME_MS, _OCTAVE_Q8)
        kernels.find_ripple(self._envelope, self._ripple)
        lag = kernels.best_lag(self._ripple, matches)
        pitch = periodicity = 0
        if lag and matches[0]:
            periodicity = min(100 * matches[lag] // matches[0], 100)
            lag = kernels.first_good_lag(matches, lag)
            # The top of a parabola through three matches, in sixteenths of a millisecond.
            before, after = matches[lag - 1], matches[lag + 1]
            bend = max(2 * matches[lag] - before - after, abs(after - before), 1)
            pitch = 160_000 // (16 * lag + (16 * (after - before) + bend) // (2 * bend))
        row[SPECTRUM_COLUMN + spectrum.PITCH] = pitch
        row[SPECTRUM_COLUMN + spectrum.PERIODICITY] = periodicity
        # Half of the ripple's values were summed, and a quarter of a dB is 5/2 tenths.
        row[SPECTRUM_COLUMN + spectrum.DEPTH] = square_root(
            25 * matches[0] // (2 * kernels.RIPPLE_MS)
        )

    def _describe_timbre(self, block: "array[int]", row: "array[int]") -> None:
        sizes, edges, bands = self._numbers, spectrum.BAND_EDGES, self._bands
        kernels.taper(block, sizes)
        utils.from_int32_buffer(sizes, out=self._floats)
        utils.spectrogram(self._floats, scratchpad=self._scratch, out=self._floats)
        kernels.whole_sizes(self._float_words, self._is_double, sizes)
        start, end, whole = edges[0], edges[-1], _SUMS + len(bands)
        for band in range(len(bands)):
            sizes[_SUMS + band] = kernels.sum_between(sizes, edges[band], edges[band + 1])
        sizes[whole] = kernels.sum_between(sizes, start, end)
        kernels.take_logs(sizes, whole + 1, _OCTAVE_Q8)
        mean = sizes[whole] - log2_q8(end - start)
        geometric = kernels.sum_between(sizes, start, end) // (end - start)
        row[SPECTRUM_COLUMN + spectrum.PEAKINESS] = _tenths_db(max(mean - geometric, 0))
        row[SPECTRUM_COLUMN + spectrum.CHANGE] = self._change(geometric)

    def _change(self, geometric: int) -> int:
        bands, moved = self._bands, 0
        for band in range(len(bands)):
            shape = self._numbers[_SUMS + band] - geometric
            moved += abs(shape - bands[band])
            bands[band] = shape
        return _tenths_db(moved // len(bands))
