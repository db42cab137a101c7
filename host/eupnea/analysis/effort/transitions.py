"""The paper's performance measures, counted on transitions between stages (equations 10 to 14)."""

import math
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.events import RESPIRATORY_EVENTS, Events
from eupnea.recording import Floats

STEP_S = 0.5
# Stages are timed at the middle of their 5 s window, so one can lead or trail its cause by this.
TOLERANCE_S = 2.5

OBSTRUCTIVE_APNEAS = ("obstructive_apnea", "mixed_apnea", "apnea")


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


@dataclass(frozen=True)
class TransitionMetrics:
    """Counts, and the ratios that follow from them. A ratio of nothing is NaN."""

    apneas: int
    apneas_found: int
    hypopneas: int
    hypopneas_found: int
    false_alarms: int  # Entries into stage 3 outside every labelled event.
    true_negatives: int  # The other transitions there, one each half second.
    entries: int  # Into stage 3, labelled or not: the paper's pb.
    other_transitions: int  # The paper's npb.
    seconds: float

    @property
    def apnea_sensitivity(self) -> float:
        return _ratio(self.apneas_found, self.apneas)

    @property
    def hypopnea_sensitivity(self) -> float:
        return _ratio(self.hypopneas_found, self.hypopneas)

    @property
    def specificity(self) -> float:
        """Flattering, since each quiet half second counts: read `precision` beside it."""
        return _ratio(self.true_negatives, self.true_negatives + self.false_alarms)

    @property
    def precision(self) -> float:
        found = self.apneas_found + self.hypopneas_found
        return _ratio(found, found + self.false_alarms)

    @property
    def false_alarms_per_hour(self) -> float:
        return _ratio(3600 * self.false_alarms, self.seconds)

    @property
    def accuracy(self) -> float:
        return _ratio(
            self.apneas_found + self.hypopneas_found + self.true_negatives,
            self.apneas + self.hypopneas + self.true_negatives + self.false_alarms,
        )

    @property
    def combined_objective(self) -> float:
        """Equation 13. A kind of event that the night lacks is left out of the sensitivity."""
        known = [s for s in (self.apnea_sensitivity, self.hypopnea_sensitivity) if s >= 0]
        return (_ratio(sum(known), len(known)) + self.specificity + self.accuracy) / 3

    @property
    def beta(self) -> float:
        """Equation 14. It needs no labels."""
        ratio = _ratio(self.entries, self.other_transitions)
        return math.log(ratio) if ratio > 0 else math.nan

    def as_dict(self) -> dict[str, float]:
        ratios = (name for name, member in vars(type(self)).items() if isinstance(member, property))
        return {**asdict(self), **{name: getattr(self, name) for name in ratios}}


def is_central(labels: Events) -> NDArray[np.bool_]:
    """Central apneas, and hypopneas whose `central` measure is 1."""
    central: NDArray[np.bool_] = labels.kind == "central_apnea"
    return central | (labels.measures.get("central", 0) == 1)


def covered(times: Floats, events: Events, before_s: float, after_s: float) -> NDArray[np.bool_]:
    """Whether each time lies in an event, once the events are widened at either end."""
    begun = np.searchsorted(events.onset - before_s, times, "right")
    over: NDArray[np.bool_] = begun > np.searchsorted(np.sort(events.end) + after_s, times, "right")
    return over


def _found(labels: Events, entries: Floats) -> int:
    first = np.searchsorted(entries, labels.onset - TOLERANCE_S)
    return int(np.sum(np.searchsorted(entries, labels.end + TOLERANCE_S) > first))


def transition_metrics(found: Events, labels: Events, seconds: float) -> TransitionMetrics:
    """Score `stage3` rows, or another method's apneas and hypopneas, against labelled events.

    A labelled event counts once, as found if stage 3 is entered during it. As in the paper,
    staying in stage 3 is not a transition, and central events count neither way. Nor does time
    that either list marks as `bad_signal`, or an event that begins in it.
    """
    alarms = found.of_kind("stage3", *RESPIRATORY_EVENTS)
    unusable = Events.join([found.of_kind("bad_signal"), labels.of_kind("bad_signal")])
    labels = labels.of_kind(*RESPIRATORY_EVENTS)
    scored = labels.select(
        ~is_central(labels) & (labels.onset < seconds) & ~covered(labels.onset, unusable, 0, 0)
    )
    apneas, hypopneas = scored.of_kind(*OBSTRUCTIVE_APNEAS), scored.of_kind("hypopnea")

    entries = alarms.onset[~covered(alarms.onset, unusable, 0, 0)]
    steps = np.arange(STEP_S / 2, seconds, STEP_S)
    others = steps[~covered(steps, Events.join([alarms, unusable]), 0, 0)]
    return TransitionMetrics(
        apneas=len(apneas),
        apneas_found=_found(apneas, entries),
        hypopneas=len(hypopneas),
        hypopneas_found=_found(hypopneas, entries),
        false_alarms=int(np.sum(~covered(entries, labels, TOLERANCE_S, TOLERANCE_S))),
        true_negatives=int(np.sum(~covered(others, labels, TOLERANCE_S, TOLERANCE_S))),
        entries=len(entries),
        other_transitions=len(others),
        seconds=seconds,
    )
