"""The figures of a night's blood oxygen."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eupnea.analysis.night import per_hour
from eupnea.events import Events
from eupnea.recording import Floats, Signal
from eupnea.reference.oximetry import HALF_STEP, readings

LOW_PERCENT = 90  # The usual line for time in hypoxemia.
_SLIPPING_S = 5  # An oximeter reads low just before its probe comes off, and just after it is on.
_FLICKER_PERCENT = 4  # Blood cannot lose and regain so much from one second to the next.


@dataclass(frozen=True)
class OxygenSummary:
    """Indices are for each hour with a reading, or None when there is too little of that."""

    valid_seconds: float
    odi3: float | None  # Desaturations of 3% or more.
    odi4: float | None
    seconds_under_90: float
    lowest: float | None  # Percent, as is `mean`.
    mean: float | None
    hypoxic_burden: float | None  # The area of the desaturations, in percent minutes.


def summarize_oxygen(events: Events, spo2: Signal, fall_percent: float = 3) -> OxygenSummary:
    """Count what `oximetry` found in this signal, with that `fall_percent`.

    The hypoxic burden is the area between SpO2 and the level from which each desaturation fell.
    An index of falls smaller than `fall_percent` is None, since they were not looked for.
    """
    percent, falls = readings(spo2), events.of_kind("desaturation")
    known = percent[np.isfinite(percent)]
    depth = falls.measures.get("depth", np.empty(0))

    def odi(least: float) -> float | None:
        count = int(np.count_nonzero(depth > least - HALF_STEP))
        return per_hour(count, len(known)) if least >= fall_percent else None

    return OxygenSummary(
        float(len(known)),
        odi(3),
        odi(4),
        float(np.count_nonzero(known < LOW_PERCENT)),
        _lowest(percent),
        float(known.mean()) if len(known) else None,
        per_hour(_area_percent_s(falls, percent) / 60, len(known)),
    )


def _lowest(percent: Floats) -> float | None:
    """The lowest reading that is neither beside a dropout nor a flicker of one second."""
    if not len(percent):
        return None
    around = sliding_window_view(np.pad(percent, _SLIPPING_S, "edge"), 2 * _SLIPPING_S + 1)
    neighbours = np.minimum(around[:, _SLIPPING_S - 1], around[:, _SLIPPING_S + 1])
    trusted = np.isfinite(around).all(axis=1) & (neighbours - percent <= _FLICKER_PERCENT)
    return float(percent[trusted].min()) if trusted.any() else None


def _area_percent_s(falls: Events, percent: Floats) -> float:
    if not len(falls):
        return 0.0
    levels = falls.measures["lowest"] + falls.measures["depth"]
    return sum(
        float(np.nansum(np.maximum(level - percent[round(onset) : round(end)], 0)))
        for onset, end, level in zip(falls.onset, falls.end, levels, strict=True)
    )
