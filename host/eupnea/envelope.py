"""Sound that arrives as an envelope, brought to the rate at which the methods read it."""

import numpy as np

from eupnea.recording import LEVEL_UNIT, Floats, Sound


def envelope_at(sound: Sound, fs: float) -> Floats:
    """A slow sound's size at `fs`, from 0 to 1; a board's levels keep their own scale.

    A trace that swings both ways, such as a snore sensor's, is rectified about its middle.
    """
    values = sound.load().values
    known = values[np.isfinite(values)]
    if sound.unit != LEVEL_UNIT and len(known):
        if np.mean(known < 0) > 0.1:
            values = values - np.median(known)
        values = np.abs(values)
        values = values / (np.nanmax(values) or 1)
    count = round(sound.seconds * fs)
    if not count or abs(sound.fs - fs) * sound.seconds < 0.01:
        return values[:count]
    starts = np.arange(count) * sound.fs / fs
    if sound.fs < fs:
        return np.interp(starts, np.arange(len(values)), values)
    first = starts.astype(int)
    means: Floats = np.add.reduceat(values, first) / np.diff(first, append=len(values))
    return means
