"""Where each breath ends, and its timing and size. Places are sample numbers, with fractions."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Floats
from eupnea.reference.belts import FS

Indices: TypeAlias = NDArray[np.intp]

_EXHALED = 7 / 8  # The share of the way back from the expiratory peak at which a breath is over.


def breath_ends(smooth: Floats, onset: Floats, peak: Indices, limit: Floats) -> Floats:
    """The next onset; or, where none comes by `limit`, the end of the expiration."""
    end = np.r_[onset[1:], np.inf]
    for breath in np.flatnonzero(end > limit):
        fall = smooth[peak[breath] : max(int(limit[breath]), peak[breath]) + 1]
        valley = int(fall.argmin())
        recovery = fall[valley:] - fall[valley]
        rest = min(smooth[round(onset[breath])] - fall[valley], recovery.max())
        end[breath] = peak[breath] + valley + np.argmax(recovery >= _EXHALED * rest)
    return np.asarray(end)


class _Samples:
    """The samples of all the breaths, laid end to end."""

    def __init__(self, onset: Floats, end: Floats) -> None:
        first = np.round(onset).astype(np.intp)
        self.counts = np.maximum(np.round(end).astype(np.intp) - first, 1)
        self.starts = np.cumsum(self.counts) - self.counts
        self.lasts = self.starts + self.counts - 1
        self.numbers = np.arange(self.counts.sum())
        self.at = self.numbers + self.spread(first - self.starts)

    def spread(self, each: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(each, self.counts)

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts)

    def first(self, wanted: NDArray[np.bool_]) -> Indices:
        """The first wanted sample of each breath, or else its last."""
        numbers = np.where(wanted, self.numbers, self.spread(self.lasts))
        return np.asarray(np.minimum.reduceat(numbers, self.starts))

    def summit(self, values: Floats) -> Indices:
        return self.first(values == self.spread(self.highest(values)))

    def crossing(self, values: Floats, before: Indices) -> Floats:
        """Where `values` falls through zero, just after the samples `before`."""
        above, below = values[before], values[np.minimum(before + 1, self.lasts)]
        share = above / np.where((above > 0) & (below <= 0), above - below, np.inf)
        return np.asarray(self.at[before] + share)


def measure(smooth: Floats, onset: Floats, end: Floats, source: str) -> dict[str, Floats]:
    """Inspiratory time, with the nadir of pressure or else peak flow and tidal volume."""
    samples = _Samples(onset, end)
    values = smooth[samples.at]
    if source == "belts":
        height = values
    else:
        whole = end == np.r_[onset[1:], np.inf]
        height = values - _chords(smooth, onset, np.where(whole, end, onset), samples)
        if source == "flow":  # Correct the volume's drift: a whole breath ends as full as it began.
            drift = np.add.reduceat(height, samples.starts) / samples.counts
            height -= samples.spread(drift * whole)

    if source == "pressure":
        after_nadir = samples.numbers >= samples.spread(samples.summit(height))
        last_inhaling = samples.first(after_nadir & (np.roll(height, -1) <= 0))
        sizes = {"nadir_pressure": -samples.highest(values)}
    else:
        volume = np.cumsum(height) / FS
        volume -= samples.spread(volume[samples.starts] - height[samples.starts] / FS)
        last_inhaling = samples.summit(volume)
        sizes = {"peak_flow": samples.highest(height), "tidal_volume": volume[last_inhaling]}
    expiration = np.clip(samples.crossing(height, last_inhaling), onset, end)
    return {"ti": (expiration - onset) / FS, **sizes}


def _chords(smooth: Floats, start: Floats, stop: Floats, samples: _Samples) -> Floats:
    """Straight lines through the signal at each `start` and `stop`; level where they are equal."""
    first, last = np.interp([start, stop], np.arange(len(smooth)), smooth)
    slope = (last - first) / np.maximum(stop - start, 1)
    since = samples.at - samples.spread(start)
    return np.asarray(samples.spread(first) + samples.spread(slope) * since)
