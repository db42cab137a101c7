"""From sound to one level a tick, in blocks, so that a night of audio needs little memory."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import butter, sosfilt

from eupnea.envelope import envelope_at
from eupnea.recording import LEVEL_UNIT, Floats, Sound

FS = 25.0
TOP_LEVEL = 32767
BAND_HZ = (200.0, 1500.0)

_WORKING_HZ = 8000  # Faster audio is averaged down to between this and twice this.
_PARTS = 4  # Of a tick.
_CLICK_RATIO = 1.5
_NOTHING = 1e-10  # Of full scale: far below the last bit of any converter.


def levels(sound: Sound) -> Floats:
    """From 0 (no sound at all) to TOP_LEVEL, at FS. NaN marks a gap."""
    if not sound.is_audio:
        values = envelope_at(sound, FS)
        return values if sound.unit == LEVEL_UNIT else values * TOP_LEVEL
    parts, peak = band_sizes(sound)
    return TOP_LEVEL * np.e * entropy(cut_clicks(parts) / max(peak, 1))


def band_sizes(sound: Sound) -> tuple[Floats, float]:
    """The mean size of the breath band in each part of each tick, and the audio's peak."""
    step = max(1, int(sound.fs // _WORKING_HZ))
    fs = sound.fs / step
    low, high = BAND_HZ
    sections = butter(4, low, "highpass", fs=fs, output="sos")
    if high < 0.45 * fs:
        sections = np.vstack([sections, butter(2, high, fs=fs, output="sos")])
    state = np.zeros((len(sections), 2))
    sizes, peak = [np.empty(0)], 0.0
    for block, edges in _whole_parts(sound, step):
        top = np.maximum(block.max(), -block.min())
        gaps = np.isnan(block) if np.isnan(top) else None
        if gaps is not None:
            block = np.where(gaps, 0, block)
            top = np.abs(block).max()
        peak = max(peak, float(top))
        band, state = sosfilt(sections, block, zi=state)
        state[np.abs(state) < _NOTHING] = 0  # Denormal numbers would make silence slow.
        if gaps is not None:
            band[gaps] = np.nan
        sizes.append(np.add.reduceat(np.abs(band, out=band), edges[:-1]) / np.diff(edges))
    parts = np.concatenate(sizes)
    return parts[: len(parts) // _PARTS * _PARTS].reshape(-1, _PARTS), peak


def _whole_parts(sound: Sound, step: int) -> Iterator[tuple[Floats, np.ndarray]]:
    """Means of `step` samples, in blocks that end where a part ends, with the parts' edges."""
    per_part = sound.fs / step / (FS * _PARTS)
    held, done = np.empty(0), 0
    for block in sound.blocks():
        held = np.concatenate([held, block]) if len(held) else block
        edges = np.floor((done + np.arange(len(held) // step / per_part + 2)) * per_part + 1e-6)
        edges = (edges - edges[0]).astype(int)
        edges = edges[edges * step <= len(held)]
        if len(edges) > 1:
            whole, held = held[: edges[-1] * step], held[edges[-1] * step :]
            done += len(edges) - 1
            yield whole if step == 1 else whole.reshape(-1, step) @ np.full(step, 1 / step), edges


def cut_clicks(parts: Floats) -> Floats:
    """Breath is steady over a tick. Heartbeats, rubbing and the pulses of a snore are not."""
    size: Floats = np.minimum(parts, _CLICK_RATIO * parts.min(axis=1, keepdims=True)).mean(axis=1)
    return size


def entropy(size: Floats) -> Floats:
    """Equation 1, held at its top where it would fold back."""
    y = np.clip(size, _NOTHING, 1 / np.e)
    return np.where(size < _NOTHING, 0, -y * np.log(y))
