"""The held channel `spectrum` of a stretch of audio, as a board with ulab would log it.

This computer has no ulab, so NumPy takes its place, a batch of frames at a time. The steps are
those of `eupnea_device.spectrum`, rounding included, and a test holds the two together.
"""

import numpy as np
from numpy.typing import NDArray

from eupnea.fixed.sound import pcm_blocks
from eupnea.recording import Sound
from eupnea_shared import spectrum
from eupnea_shared.kernels import spectrum as kernels
from eupnea_shared.kernels.audio import log2_q8
from eupnea_shared.units import AUDIO_BLOCK

Ints = NDArray[np.int64]

_FRAME_SAMPLES = spectrum.FRAME_TICKS * AUDIO_BLOCK
_OCTAVE_Q8 = np.array([log2_q8(value) - log2_q8(256) for value in range(256, 512)])
_WINDOW = np.minimum(np.arange(1, kernels.POINTS + 1), np.arange(kernels.POINTS, 0, -1))
_EDGES = np.array(spectrum.BAND_EDGES)


def spectrum_of(sound: Sound) -> NDArray[np.int16]:
    """A row for each tick of a sound that `has_spectrum`. A gap in audio counts as silence."""
    if sound.spectrum is not None:
        return sound.spectrum()
    meter, frames, ticks = Spectrum(), [np.zeros((1, spectrum.COUNT), np.int16)], 0
    for samples in pcm_blocks(sound):
        frames.append(meter.frames(samples))
        ticks += len(samples) // AUDIO_BLOCK
    # A frame's numbers appear in its last tick.
    return np.concatenate(frames).repeat(spectrum.FRAME_TICKS, axis=0)[1 : ticks + 1]


class Spectrum:
    """Takes audio in pieces of any length, and keeps what it needs from one to the next."""

    def __init__(self) -> None:
        self._samples = np.zeros(1, np.int16)  # The last one used, then those of a part frame.
        self._floor, self._peak = spectrum.FULL_SCALE, 0
        self._bands = np.zeros((1, len(_EDGES) - 1), np.int64)

    def frames(self, samples: NDArray[np.int16]) -> NDArray[np.int16]:
        """A row of six numbers for each frame that these samples, at 8 kHz, complete."""
        samples = np.concatenate([self._samples, samples])
        used = (len(samples) - 1) // _FRAME_SAMPLES * _FRAME_SAMPLES
        self._samples = samples[used:]
        wide = samples[: used + 1].astype(np.int32)
        steps = (wide[1:] - wide[:-1]).reshape(-1, _FRAME_SAMPLES)
        sizes = np.abs(steps)
        loudness = _tenths_db(_log((sizes.sum(axis=1, dtype=np.int64) >> 6) + 1))
        loud = loudness > self._floors(loudness) + spectrum.LOUD_MARGIN
        loud &= loudness > self._peaks(loudness) - spectrum.RANGE
        found = np.zeros((len(steps), spectrum.COUNT), np.int16)
        if loud.any():
            envelope = sizes[loud].reshape(loud.sum(), kernels.FRAME_MS, -1).sum(axis=2)
            timbre = self._timbre(steps[loud, -kernels.POINTS :])
            found[loud] = np.column_stack([loudness[loud], *_pulses(envelope), *timbre])
        return found

    def _floors(self, loudness: Ints) -> Ints:
        lows = np.concatenate([[self._floor], np.maximum(loudness, spectrum.LOWEST_FLOOR)])
        rise = spectrum.FLOOR_RISE * np.arange(len(lows))
        floors: Ints = np.minimum.accumulate(lows - rise) + rise
        self._floor = int(floors[-1])
        return floors[1:]

    def _peaks(self, loudness: Ints) -> Ints:
        fall = spectrum.PEAK_FALL * np.arange(len(loudness) + 1)
        peaks: Ints = np.maximum.accumulate(np.concatenate([[self._peak], loudness]) + fall) - fall
        self._peak = int(peaks[-1])
        return peaks[1:]

    def _timbre(self, steps: NDArray[np.int32]) -> tuple[Ints, Ints]:
        """PEAKINESS and CHANGE."""
        sizes = (np.abs(np.fft.rfft(steps * _WINDOW)).astype(np.int64) >> 7) + 1
        sizes = np.minimum(sizes, kernels.LARGEST)[:, _EDGES[0] : _EDGES[-1]]
        geometric = _log(sizes).sum(axis=1) // sizes.shape[1]
        sums = np.add.reduceat(sizes, _EDGES[:-1] - _EDGES[0], axis=1)
        mean = _log(sums.sum(axis=1)) - log2_q8(sizes.shape[1])
        bands = _log(sums) - geometric[:, None]
        moved = np.abs(np.diff(bands, axis=0, prepend=self._bands)).sum(axis=1)
        self._bands = bands[-1:]
        return _tenths_db(np.maximum(mean - geometric, 0)), _tenths_db(moved // bands.shape[1])


def _pulses(envelope: Ints) -> tuple[Ints, Ints, Ints]:
    """PITCH, PERIODICITY and DEPTH."""
    matches = _autocorrelation(_ripple(envelope))
    lags = slice(kernels.SHORTEST_LAG_MS, kernels.LONGEST_LAG_MS + 1)
    counted = (matches * (np.minimum.accumulate(matches, axis=1) < 0))[:, lags]
    best, power = counted.max(axis=1), matches[:, 0]
    has_peak = (best > 0) & (power > 0)
    is_peak = (matches >= np.roll(matches, 1, axis=1)) & (matches >= np.roll(matches, -1, axis=1))
    is_good = is_peak[:, lags] & (3 * counted >= 2 * best[:, None]) | (counted == best[:, None])
    lag = is_good.argmax(axis=1) + kernels.SHORTEST_LAG_MS
    before, top, after = (matches[np.arange(len(lag)), lag + offset] for offset in (-1, 0, 1))
    bend = np.maximum(np.maximum(2 * top - before - after, np.abs(after - before)), 1)
    pitch = 160_000 // (16 * lag + (16 * (after - before) + bend) // (2 * bend))
    periodicity = np.minimum(100 * best // np.maximum(power, 1), 100)
    depth = np.sqrt(25 * power // (2 * kernels.RIPPLE_MS)).astype(np.int64)
    return pitch * has_peak, periodicity * has_peak, depth


def _ripple(envelope: Ints) -> Ints:
    sums, count = np.cumsum(_log(envelope + 8), axis=1), kernels.RIPPLE_MS
    near = sums[:, 13 : 13 + count] - sums[:, 10 : 10 + count]
    trend = sums[:, kernels.TREND_MS :] - sums[:, :count]
    ripple: Ints = np.clip((8 * near - trend + 128) >> 8, -128, 127)
    return ripple


def _autocorrelation(ripple: Ints) -> Ints:
    """From every second product, as on the board."""
    return np.column_stack(
        [
            np.einsum("ij,ij->i", ripple[:, : kernels.RIPPLE_MS - lag : 2], ripple[:, lag::2])
            for lag in range(kernels.LONGEST_LAG_MS + 2)
        ]
    )


def _log(values: Ints) -> Ints:
    """`log2_q8` of each."""
    fraction, exponent = np.frexp(values)
    logs: Ints = 256 * (exponent - 1) + _OCTAVE_Q8[(512 * fraction).astype(np.int64) - 256]
    return logs


def _tenths_db(log_q8: Ints) -> Ints:
    return (log_q8 * 241 + 512) >> 10
