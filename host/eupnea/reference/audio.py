"""From sound to one level a tick, in blocks, so that a night of audio needs little memory."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt

from eupnea.recording import LEVEL_UNIT, TICK_HZ, Floats, Sound
from eupnea.resampling import bridge_gaps, envelope_at

FS = float(TICK_HZ)
TOP_LEVEL = 32767
BANDS_HZ = ((200, 1500), (800, 4000))

_WORKING_HZ = 8000  # Faster audio is averaged down to between this and twice this.
_PARTS = 4  # Of a tick.
_CLICK_RATIO = 1.5
_NOTHING = 1e-10  # Of full scale: far below the last bit of any converter.


def band_levels(sound: Sound, bands_hz: Sequence[tuple[int, int]] = BANDS_HZ) -> Floats:
    """A row of levels at FS for each band, from 0 (no sound at all) to TOP_LEVEL, or NaN.

    The first band is the board's. An envelope has no others.
    """
    if not sound.is_audio:
        values = envelope_at(sound, FS)[None]
        return values if sound.unit == LEVEL_UNIT else values * TOP_LEVEL
    step = max(1, int(sound.fs // _WORKING_HZ))
    fs = sound.fs / step
    filters = [_BandPass(low, high, fs) for low, high in bands_hz if low < 0.4 * fs]
    sizes, peak = [np.empty((len(filters), 0))], 1.0  # Audio beyond +-1 is turned down.
    for block, edges in _whole_ticks(sound, step):
        has_gap = np.isnan(np.add.reduceat(block, edges[:-1:_PARTS]))
        if has_gap.any():
            block = bridge_gaps(block)
        peak = max(peak, block.max(), -block.min())
        parts = np.array([np.add.reduceat(band.size(block), edges[:-1]) for band in filters])
        ticks = cut_clicks((parts / np.diff(edges)).reshape(len(filters), -1, _PARTS))
        sizes.append(np.where(has_gap, np.nan, ticks))
    return TOP_LEVEL * np.e * entropy(np.hstack(sizes) / peak)


class _BandPass:
    def __init__(self, low_hz: float, high_hz: float, fs: float) -> None:
        self._sections = butter(4, low_hz, "highpass", fs=fs, output="sos")
        if high_hz < 0.45 * fs:
            self._sections = np.vstack([self._sections, butter(2, high_hz, fs=fs, output="sos")])
        self._state = np.zeros((len(self._sections), 2))

    def size(self, block: Floats) -> Floats:
        band, self._state = sosfilt(self._sections, block, zi=self._state)
        self._state[np.abs(self._state) < _NOTHING] = 0  # Denormal numbers make silence slow.
        return np.abs(band, out=band)


def _whole_ticks(sound: Sound, step: int) -> Iterator[tuple[Floats, NDArray[np.int_]]]:
    """Means of `step` samples, in blocks of whole ticks, with the edges of the ticks' parts."""
    per_part = sound.fs / step / (FS * _PARTS)
    held, done = np.empty(0), 0
    for block in sound.blocks():
        held = np.concatenate([held, block]) if len(held) else block
        edges = np.floor((done + np.arange(len(held) // step / per_part + 2)) * per_part + 1e-6)
        edges = (edges - edges[0]).astype(int)
        count = (int(np.searchsorted(edges * step, len(held), "right")) - 1) // _PARTS * _PARTS
        if count:
            whole, held = np.split(held, [edges[count] * step])
            done += count
            means = whole if step == 1 else whole.reshape(-1, step) @ np.full(step, 1 / step)
            yield means, edges[: count + 1]


def cut_clicks(parts: Floats) -> Floats:
    """Breath is steady over a tick. Heartbeats, rubbing and the pulses of a snore are not."""
    size: Floats = np.minimum(parts, _CLICK_RATIO * parts.min(-1, keepdims=True)).mean(-1)
    return size


def entropy(size: Floats) -> Floats:
    """Equation 1, held at its top where it would fold back."""
    y = np.clip(size, _NOTHING, 1 / np.e)
    return np.where(size < _NOTHING, 0, -y * np.log(y))
