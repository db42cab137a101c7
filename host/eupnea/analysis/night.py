"""The figures of a scored night."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eupnea.events import APNEAS, RESPIRATORY_EVENTS, Events

SHORTEST_VALID_S = 300.0  # In less, a single event would move an index by over 12 an hour.


@dataclass(frozen=True)
class NightSummary:
    """Indices are events an hour of valid signal, or None when there is too little of it.

    Without sleep staging or oximetry, `rei` is a respiratory event index and not an AHI.
    """

    seconds: float
    valid_seconds: float
    counts: Mapping[str, int]  # Every kind in RESPIRATORY_EVENTS, in that order.
    rei: float | None  # Apneas and hypopnea candidates.
    apnea_index: float | None


def summarize(events: Events, seconds: float) -> NightSummary:
    """Count what `score` found in a recording of that many seconds. Other kinds are ignored."""
    valid_seconds = max(seconds - _covered_seconds(events.of_kind("bad_signal"), seconds), 0.0)
    counts = {kind: int(np.count_nonzero(events.kind == kind)) for kind in RESPIRATORY_EVENTS}

    def index(kinds: tuple[str, ...]) -> float | None:
        if valid_seconds < SHORTEST_VALID_S:
            return None
        return 3600 * sum(counts[kind] for kind in kinds) / valid_seconds

    return NightSummary(seconds, valid_seconds, counts, index(RESPIRATORY_EVENTS), index(APNEAS))


def _covered_seconds(stretches: Events, seconds: float) -> float:
    """Time within the recording that the stretches cover, counting overlaps once."""
    reached = np.maximum.accumulate(np.clip(np.concatenate([[0.0], stretches.end]), 0, seconds))
    return float(np.maximum(reached[1:] - np.maximum(stretches.onset, reached[:-1]), 0).sum())
