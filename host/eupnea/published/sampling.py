"""Brings a recording to a paper's rate. No paper has gaps, so events that touch one are dropped."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from eupnea.events import Events
from eupnea.recording import Floats, Signal

_LARGEST_FACTOR = 1000  # Of the polyphase filter, whose length grows with it.


def at_rate(signal: Signal, rate_hz: float) -> Floats:
    """The samples at `rate_hz`, through an anti-aliasing filter, with lines drawn across gaps."""
    known = np.flatnonzero(np.isfinite(signal.values))
    times = np.arange(round(signal.seconds * rate_hz)) / rate_hz
    if len(known) < 2:
        return np.zeros(len(times))
    values = np.interp(np.arange(len(signal.values)), known, signal.values[known])
    ratio = Fraction(rate_hz / signal.fs).limit_denominator(_LARGEST_FACTOR)
    up, down = (ratio or Fraction(1, _LARGEST_FACTOR)).as_integer_ratio()
    level = np.median(values)  # Taken out, since the filter would turn it into ripple.
    values = level + resample_poly(values - level, up, down, padtype="edge")
    return np.asarray(np.interp(times, np.arange(len(values)) * down / (up * signal.fs), values))


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of true flags starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def outside_gaps(events: Events, *signals: Signal) -> Events:
    for signal in signals:
        starts, stops = runs(~np.isfinite(signal.values))
        begun = np.searchsorted(starts / signal.fs, events.end, "right")
        events = events.select(begun == np.searchsorted(stops / signal.fs, events.onset, "right"))
    return events
