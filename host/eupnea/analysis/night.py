"""The figures of a scored night."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.events import APNEAS, RESPIRATORY_EVENTS, Events

SHORTEST_VALID_S = 300.0  # In less, a single event would move an index by over 12 an hour.


@dataclass(frozen=True)
class NightSummary:
    """Indices are events an hour of valid signal, or None when there is too little of it.

    Without sleep staging, `rei` is a respiratory event index and not an AHI. Without an oximeter
    it is known only to lie from `sure_rei` to `rei`, and belts alone cannot rule apnea out.
    """

    seconds: float
    valid_seconds: float
    counts: Mapping[str, int]  # Every kind in RESPIRATORY_EVENTS, in that order.
    rei: float | None  # Every apnea and hypopnea, sure or possible.
    apnea_index: float | None
    sure_rei: float | None = None


def summarize(events: Events, seconds: float) -> NightSummary:
    """Count a night's apneas and hypopneas, and give their number an hour.

    Parameters
    ----------
    events
        What "score" found. Other kinds are ignored.
    seconds
        The length of the recording. Time in `bad_signal` is taken off it.

    Returns
    -------
    NightSummary
        `counts` by kind, `valid_seconds`, and three rates an hour: `rei` of all events, `sure_rei`
        of the sure ones, and `apnea_index`. They are None for under five valid minutes.

    Examples
    --------
    >>> from eupnea.analysis.night import summarize
    >>> summarize(eupnea.Events([60, 400, 900], 20, "hypopnea"), seconds=1800).rei
    6.0
    """
    valid_seconds = max(seconds - _covered_seconds(events.of_kind("bad_signal"), seconds), 0.0)
    counts = {kind: int(np.count_nonzero(events.kind == kind)) for kind in RESPIRATORY_EVENTS}
    scored = events.of_kind(*RESPIRATORY_EVENTS)
    totals = len(scored), len(events.of_kind(*APNEAS)), int(is_sure(scored).sum())
    return NightSummary(
        seconds, valid_seconds, counts, *(per_hour(n, valid_seconds) for n in totals)
    )


def is_sure(events: Events) -> NDArray[np.bool_]:
    """As `score` marked each. Where nothing says, as in an old log, only an apnea is sure."""
    sure = events.measures.get("sure", np.full(len(events), np.nan))
    return np.where(np.isnan(sure), np.isin(events.kind, APNEAS), sure > 0)


def per_hour(amount: float, seconds: float) -> float | None:
    return None if seconds < SHORTEST_VALID_S else float(3600 * amount / seconds)


def _covered_seconds(stretches: Events, seconds: float) -> float:
    """Time within the recording that the stretches cover, counting overlaps once."""
    reached = np.maximum.accumulate(np.clip(np.concatenate([[0.0], stretches.end]), 0, seconds))
    return float(np.maximum(reached[1:] - np.maximum(stretches.onset, reached[:-1]), 0).sum())
