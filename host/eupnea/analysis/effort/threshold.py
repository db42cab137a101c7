"""T_ORD: where the drops of G in obstructive apneas part from all other drops (equation 9)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import brentq, least_squares

from eupnea.analysis.effort.transitions import OBSTRUCTIVE_APNEAS, TOLERANCE_S, covered, is_central
from eupnea.errors import InputError
from eupnea.events import RESPIRATORY_EVENTS, Events
from eupnea.recording import Floats
from eupnea.reference.ord import STEP_S, Effort

DROP_S = 10.0
DESATURATION_PERCENT = 4.0
BIN_PERCENT = 5.0
_FEWEST_DROPS = 5


class Drops(NamedTuple):
    """Percentage drops of G after divergence points; negative when G fell."""

    apneic: Floats  # In obstructive or mixed apneas with a desaturation of 4% or more.
    other: Floats  # With no labelled event, or one of less desaturation.


class Gaussian(NamedTuple):
    height: float
    mean: float
    sd: float

    def log_at(self, x: float) -> float:
        return float(np.log(self.height) - ((x - self.mean) / self.sd) ** 2 / 2)


def percentage_drops(effort: Effort) -> Events:
    """Each divergence point that 10 s of good signal follow, with its drop as `percent`."""
    steps = round(DROP_S / STEP_S)
    padded = np.concatenate([effort.g, np.full(steps, np.nan)])
    points = effort.divergences
    median = np.median(sliding_window_view(padded, steps)[points], axis=1)
    percent = 100 * (median - effort.baseline[points]) / effort.baseline[points]
    drops = Events(effort.start_s + points * STEP_S, DROP_S, "divergence", percent=percent)
    return drops.select(np.isfinite(percent))


def labelled_drops(effort: Effort, labels: Events) -> Drops:
    return sort_drops(percentage_drops(effort), labels)


def sort_drops(drops: Events, labels: Events) -> Drops:
    """Sort the drops by the label at the middle of their 10 s.

    Without a `desaturation` measure, every event is taken to have had one; NaN in it means none.
    Drops in central events, and in hypopneas with a desaturation, belong to neither class.
    """
    labels = labels.of_kind(*RESPIRATORY_EVENTS)
    desaturation = labels.measures.get("desaturation", np.full(len(labels), np.inf))
    mild, central = ~(desaturation >= DESATURATION_PERCENT), is_central(labels)
    apneas = labels.select(~mild & ~central).of_kind(*OBSTRUCTIVE_APNEAS)
    middle, percent = drops.onset + DROP_S / 2, drops.measures["percent"]
    return Drops(
        percent[covered(middle, apneas, 0, 0)],
        percent[~covered(middle, labels.select(~mild | central), TOLERANCE_S, TOLERANCE_S)],
    )


def fit_gaussian(drops: Floats) -> Gaussian:
    """The least-squares fit to the density in bins of 5%."""
    first, last = np.floor(drops.min() / BIN_PERCENT) - 2, np.ceil(drops.max() / BIN_PERCENT) + 2
    edges = np.arange(first, last + 1) * BIN_PERCENT
    density, middles = np.histogram(drops, edges, density=True)[0], edges[1:] - BIN_PERCENT / 2

    def misfit(guess: Floats) -> Floats:
        height, mean, sd = guess
        curve = height * np.exp(-(((middles - mean) / sd) ** 2) / 2)
        return np.asarray(100 * (curve - density))

    # The bins cannot show a curve that is much narrower than they are.
    start = [density.max(), np.median(drops), max(drops.std(), BIN_PERCENT)]
    bounds = [1e-9, edges[0], BIN_PERCENT / 2], [np.inf, edges[-1], np.inf]
    return Gaussian(*least_squares(misfit, start, bounds=bounds, x_scale="jac").x.tolist())


def fit_threshold(subjects: Sequence[Drops]) -> float:
    """T_ORD in percent: where the two fitted curves cross, between their means."""
    apneic = np.concatenate([np.empty(0), *(drops.apneic for drops in subjects)])
    other = np.concatenate([np.empty(0), *(drops.other for drops in subjects)])
    if min(len(apneic), len(other)) < _FEWEST_DROPS:
        raise InputError(
            f"T_ORD needs {_FEWEST_DROPS} divergence points in obstructive apneas and as many "
            f"elsewhere, and there are {len(apneic)} and {len(other)}; add labelled nights"
        )
    deep, shallow = fit_gaussian(apneic), fit_gaussian(other)

    def lead(x: float) -> float:
        return deep.log_at(x) - shallow.log_at(x)

    if not (deep.mean < shallow.mean and lead(deep.mean) > 0 > lead(shallow.mean)):
        raise InputError(
            f"drops in apneas (about {deep.mean:.0f}%) do not stand apart from the others "
            f"(about {shallow.mean:.0f}%); check that the labels line up with the signals"
        )
    return float(brentq(lead, deep.mean, shallow.mean))
