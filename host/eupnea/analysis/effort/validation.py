"""Leave-one-subject-out validation of T_ORD, and the fit from beta to AHI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from eupnea.analysis.effort.threshold import Drops, fit_threshold, labelled_drops, sort_drops
from eupnea.analysis.effort.transitions import TransitionMetrics, is_central, transition_metrics
from eupnea.errors import InputError
from eupnea.events import RESPIRATORY_EVENTS, Events
from eupnea.published import ord as paper
from eupnea.recording import Floats, Recording
from eupnea.reference.ord import DEFAULT, Effort, Params, measure_effort, stage_events


@dataclass(frozen=True, eq=False)
class Subject:
    """A labelled night, reduced to what is needed to try any threshold on it."""

    effort: Effort
    labels: Events
    seconds: float
    params: Params

    @classmethod
    def of(cls, recording: Recording, labels: Events, params: Params = DEFAULT) -> "Subject":
        return cls(measure_effort(recording, params), labels, recording.seconds, params)

    def drops(self) -> Drops:
        return labelled_drops(self.effort, self.labels)

    def metrics_at(self, threshold_percent: float) -> TransitionMetrics:
        params = replace(self.params, threshold_percent=threshold_percent)
        return transition_metrics(stage_events(self.effort, params), self.labels, self.seconds)

    def labelled_per_hour(self, with_central: bool) -> float:
        return _per_hour(self.labels, self.seconds, with_central)


class PublishedSubject:
    """A `Subject` on the published engine."""

    def __init__(
        self, recording: Recording, labels: Events, params: paper.Params = paper.DEFAULT
    ) -> None:
        self.effort = paper.measure_effort(recording, params)
        self.labels, self.seconds, self.params = labels, recording.seconds, params

    def drops(self) -> Drops:
        return sort_drops(paper.divergence_drops(self.effort), self.labels)

    def metrics_at(self, threshold_percent: float) -> TransitionMetrics:
        params = replace(self.params, threshold_percent=threshold_percent)
        found = paper.stage_events(self.effort, params)
        return transition_metrics(found, self.labels, self.seconds)

    def labelled_per_hour(self, with_central: bool) -> float:
        return _per_hour(self.labels, self.seconds, with_central)


def _per_hour(labels: Events, seconds: float, with_central: bool) -> float:
    """Over the whole recording, since sleep is not staged."""
    events = labels.of_kind(*RESPIRATORY_EVENTS)
    return 3600 * int(np.sum(with_central | ~is_central(events))) / seconds


class Fold(NamedTuple):
    threshold_percent: float  # Fitted on everyone else.
    metrics: TransitionMetrics


def leave_one_out(subjects: Sequence[Subject | PublishedSubject]) -> list[Fold]:
    """For each subject, T_ORD from the others, and how it does on that subject."""
    if len(subjects) < 2:
        raise InputError(f"leaving one subject out takes two or more, not {len(subjects)}")
    drops = [subject.drops() for subject in subjects]
    thresholds = [fit_threshold(drops[:at] + drops[at + 1 :]) for at in range(len(subjects))]
    return [Fold(t, subject.metrics_at(t)) for t, subject in zip(thresholds, subjects, strict=True)]


class AhiFit(NamedTuple):
    """AHI = scale * exp(rate * beta). `r_squared` is on the nights that it was fitted to."""

    scale: float
    rate: float
    r_squared: float

    def predict(self, beta: ArrayLike) -> Floats:
        return np.asarray(self.scale * np.exp(self.rate * np.asarray(beta, float)))


def fit_ahi(beta: ArrayLike, ahi: ArrayLike) -> AhiFit:
    """Least squares in AHI. Nights that never reached stage 3 have no beta, and are left out."""
    x, y = np.asarray(beta, float), np.asarray(ahi, float)
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if len(x) < 3 or not np.ptp(x) or not np.ptp(y):
        raise InputError("fitting AHI to beta takes three or more nights that differ in both")
    middle = x.mean()

    def misfit(guess: Floats) -> Floats:
        return np.asarray(guess[0] * np.exp(guess[1] * (x - middle)) - y)

    fit = least_squares(misfit, [y.mean(), 1.0])  # Stage 3 is entered about once an event.
    at_middle, rate = fit.x.tolist()
    r_squared = 1 - np.sum(fit.fun**2) / np.sum((y - y.mean()) ** 2)
    return AhiFit(float(at_middle * np.exp(-rate * middle)), rate, float(r_squared))
