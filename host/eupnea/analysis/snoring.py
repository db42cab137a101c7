"""The figures of a night's snoring."""

from dataclasses import dataclass

import numpy as np

from eupnea.analysis.night import per_hour
from eupnea.events import Events

_LONGEST_BREATH_S = 10.0  # A longer quiet between two snores ends a bout.


@dataclass(frozen=True)
class SnoringSummary:
    heard_seconds: float
    count: int
    seconds: float  # In bouts of snoring, with the breaths out between their snores.
    per_hour: float | None  # Snores, or None when too little was heard.


def bouts(events: Events) -> Events:
    """A `snoring` row for each run of snores, with their number as `snores`."""
    snores = events.of_kind("snore")
    if not len(snores):
        return Events(snores=())
    firsts = np.flatnonzero(np.append(True, snores.onset[1:] - snores.end[:-1] > _LONGEST_BREATH_S))
    onset, end = snores.onset[firsts], np.maximum.reduceat(snores.end, firsts)
    return Events(onset, end - onset, "snoring", snores=np.diff(firsts, append=len(snores)))


def summarize_snoring(events: Events, heard_seconds: float) -> SnoringSummary:
    """Count what `snore` found in so many seconds of sound."""
    count, seconds = len(events.of_kind("snore")), float(bouts(events).duration.sum())
    return SnoringSummary(heard_seconds, count, seconds, per_hour(count, heard_seconds))
