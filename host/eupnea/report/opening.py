"""Chooses the event on which a night's page opens. The longest is too often a loose sensor."""

import numpy as np

from eupnea.events import RESPIRATORY_EVENTS, Events
from eupnea.reference.oximetry import DEFAULT, HALF_STEP

_NEARBY_S = 300  # True events come in runs, a minute or so apart.


def telling_event(events: Events) -> int | None:
    """The index of the apnea or hypopnea with the deepest desaturation, or else of a typical one.

    Without any of those, it is the deepest desaturation, or a typical bout of snoring.
    """
    for kinds, measure in (
        (RESPIRATORY_EVENTS, "desaturation"),
        (("desaturation",), "depth"),
        (("snoring",), ""),
    ):
        if len(among := np.flatnonzero(np.isin(events.kind, kinds))):
            falls = np.nan_to_num(events.measures.get(measure, np.zeros(len(events)))[among])
            is_telling = falls.max() > DEFAULT.fall_percent - HALF_STEP
            return int(among[falls.argmax() if is_telling else _typical(events.select(among))])
    return None


def _typical(events: Events) -> int:
    """The one of median length in the busiest ten minutes."""
    first, stop = np.searchsorted(
        events.onset, [events.onset - _NEARBY_S, events.onset + _NEARBY_S]
    )
    busiest = np.argmax(stop - first)
    run = np.arange(first[busiest], stop[busiest])
    return int(run[np.argsort(events.duration[run], kind="stable")[(len(run) - 1) // 2]])
