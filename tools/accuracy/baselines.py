"""What a few lines of SciPy find. A method is worth its code only where it beats these."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal

from eupnea import Events, Recording, Signal
from eupnea.recording import Floats
from eupnea.resampling import bridge_gaps, hold, resample

_FS = 25
_BREATHING_HZ = (0.1, 0.8)
_PROMINENCE_SD = 0.5
_FLOW_HZ = 2
_SWING_S, _BASELINE_S, _BASELINE_PERCENTILE = 5, 120, 75
_HYPOPNEA, _APNEA, _SHORTEST_S, _DESATURATION = 0.7, 0.1, 10, 3  # The AASM's.
_LAG_S = 35  # By which SpO2 has followed an event's end.


def _filtered(wave: Signal, hz: float | tuple[float, float]) -> Floats:
    kind = "bandpass" if isinstance(hz, tuple) else "lowpass"
    sections = signal.butter(2, hz, kind, fs=_FS, output="sos")  # type: ignore[call-overload]
    return np.asarray(signal.sosfiltfilt(sections, bridge_gaps(resample(wave, _FS).values)))


def _maxima(wave: Floats) -> Floats:
    return signal.find_peaks(wave, prominence=_PROMINENCE_SD * float(wave.std()))[0] / _FS


def peaks(recording: Recording) -> Events:
    """A band-pass, and the maxima that stand out by half a standard deviation."""
    return Events(_maxima(_filtered(recording.belt, _BREATHING_HZ)), 0, "peak")


def breaths(recording: Recording) -> Events:
    """The same, from each minimum to the next."""
    troughs = _maxima(-_filtered(recording.belt, _BREATHING_HZ))
    return Events(troughs[:-1], np.diff(troughs), "breath")


def onsets(recording: Recording) -> Events:
    """Where low-passed airflow rises through its mean, last before each maximum."""
    flow = _filtered(recording.signals["flow"], _FLOW_HZ)
    rises = np.flatnonzero(np.diff((flow > flow.mean()).astype(int)) > 0) / _FS
    before = np.unique(np.searchsorted(rises, _maxima(flow))) - 1
    starts = rises[before[before >= 0]]
    return Events(starts[:-1], np.diff(starts), "breath")


def falls(recording: Recording) -> Events:
    """10 s in which the swing is under 70% of its upper quartile over two minutes.

    It reads airflow, or else the belts' sum. With an oximeter, a hypopnea needs SpO2 to fall.
    """
    signals = recording.signals
    roles = ["flow"] if "flow" in signals else [r for r in ("thorax", "abdomen") if r in signals]
    air = np.sum([_filtered(signals[role], _BREATHING_HZ) for role in roles], axis=0)
    width = _SWING_S * _FS
    swing = (ndimage.maximum_filter1d(air, width) - ndimage.minimum_filter1d(air, width))[::_FS]
    share = swing / (ndimage.percentile_filter(swing, _BASELINE_PERCENTILE, _BASELINE_S) + 1e-12)
    edges = np.flatnonzero(np.diff(share < _HYPOPNEA, prepend=False, append=False)).reshape(-1, 2)
    spo2 = hold(signals["spo2"], 1).values if "spo2" in signals else None
    rows = []
    for start, end in edges[edges[:, 1] - edges[:, 0] >= _SHORTEST_S]:
        if np.sum(share[start:end] < _APNEA) >= _SHORTEST_S - _SWING_S:
            rows.append((start, end - start, "apnea"))
        elif spo2 is None or _largest_fall(spo2[start : end + _LAG_S]) >= _DESATURATION:
            rows.append((start, end - start, "hypopnea"))
    return Events(*zip(*rows, strict=True))


def _largest_fall(spo2: Floats) -> float:
    known = spo2[(spo2 >= 50) & (spo2 <= 100)]
    return float(np.max(np.maximum.accumulate(known) - known, initial=0))


BASELINES: dict[str, Callable[[Recording], Events]] = {
    "peaks": peaks,
    "breathfinder": breaths,
    "inflection": onsets,
    "score": falls,
}
