"""Pairs two lists of events one to one, and measures how well they agree."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eupnea.errors import InputError
from eupnea.events import RESPIRATORY_EVENTS, ROUNDING_S, Events, join_touching
from eupnea.methods import Method
from eupnea.recording import Floats

POINT_TOLERANCE_S = 0.5  # For events without length, which cannot overlap.
_NOT_COMPARED = ("fault", "stage4", "ttot")  # Two codes, and the duration by another name.

Pairs: TypeAlias = NDArray[np.intp]
# How well found event i goes with true event j: higher is better, and below zero is no match.
Fit: TypeAlias = Callable[[int, int], float]


class BlandAltman(NamedTuple):
    """The mean difference, and the limits that hold 95% of differences. NaN with too few pairs."""

    pairs: int
    bias: float
    sd: float
    lower: float
    upper: float


def bland_altman(found: ArrayLike, truth: ArrayLike) -> BlandAltman:
    """Statistics of `found - truth`. Pairs in which either is NaN are left out."""
    differences = np.asarray(found, float) - np.asarray(truth, float)
    differences = differences[np.isfinite(differences)]
    bias = float(differences.mean()) if len(differences) else np.nan
    sd = float(differences.std(ddof=1)) if len(differences) > 1 else np.nan
    return BlandAltman(len(differences), bias, sd, bias - 1.96 * sd, bias + 1.96 * sd)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two lists of events, paired one to one.

    Attributes
    ----------
    found, truth
        The two lists.
    pairs, matched
        A row for each match, with an index into `found` and one into `truth`; and their number.
    missed, extra
        The true events, and the found ones, that have no pair.
    precision, recall, f1
        With no events to divide by, each is reported as 1, so two empty lists agree.
    onset_error, end_error
        Found minus true for each pair, in seconds.
    confusion
        Counts by true kind and found kind.
    measures
        The found and true values of the pairs, for each quantity that both lists have.
    """

    found: Events
    truth: Events
    pairs: Pairs

    @property
    def matched(self) -> int:
        return len(self.pairs)

    @property
    def extra(self) -> Events:
        return self.found.select(np.delete(np.arange(len(self.found)), self.pairs[:, 0]))

    @property
    def missed(self) -> Events:
        return self.truth.select(np.delete(np.arange(len(self.truth)), self.pairs[:, 1]))

    @property
    def precision(self) -> float:
        return self.matched / len(self.found) if len(self.found) else 1.0

    @property
    def recall(self) -> float:
        return self.matched / len(self.truth) if len(self.truth) else 1.0

    @property
    def f1(self) -> float:
        events = len(self.found) + len(self.truth)
        return 2 * self.matched / events if events else 1.0

    @property
    def onset_error(self) -> Floats:
        return self.found.onset[self.pairs[:, 0]] - self.truth.onset[self.pairs[:, 1]]

    @property
    def end_error(self) -> Floats:
        return self.found.end[self.pairs[:, 0]] - self.truth.end[self.pairs[:, 1]]

    @property
    def confusion(self) -> Counter[tuple[str | None, str | None]]:
        """Counts by true kind and found kind. None stands for the side without an event."""
        true_kinds = self.truth.kind[self.pairs[:, 1]]
        table = Counter(zip(true_kinds, self.found.kind[self.pairs[:, 0]], strict=True))
        table.update((kind, None) for kind in self.missed.kind)
        table.update((None, kind) for kind in self.extra.kind)
        return table

    @property
    def measures(self) -> dict[str, tuple[Floats, Floats]]:
        """The found and true values of each pair, for every quantity that both lists measure."""
        found, truth = _quantities(self.found), _quantities(self.truth)
        return {
            name: (values[self.pairs[:, 0]], truth[name][self.pairs[:, 1]])
            for name, values in found.items()
            if name in truth
        }

    def __repr__(self) -> str:
        return (
            f"Comparison({self.matched} matched, {len(self.truth) - self.matched} missed, "
            f"{len(self.found) - self.matched} extra, F1 {self.f1:.3f})"
        )


def compare(
    found: Events, truth: Events, *, tolerance_s: float | None = None, overlap: float = 0.0
) -> Comparison:
    """Pair two lists of events one to one, whatever their kinds.

    Parameters
    ----------
    found
        The events to judge.
    truth
        The events that are taken as true.
    tolerance_s
        If given, a pair needs onsets that are no further apart than this.
    overlap
        Otherwise a pair needs a weighted overlap above this: twice the time that the two share,
        over the sum of their lengths. 0 accepts any overlap. An event without length needs an
        onset within half a second or, when any overlap will do, to lie in the other.

    Returns
    -------
    Comparison
        The pairs, with precision, recall, F1 and the errors of timing.

    Notes
    -----
    The weighted overlap is that of Holm et al., "BreathFinder", 2024.

    Examples
    --------
    >>> found, truth = eupnea.Events([1.0, 5.1, 7.0]), eupnea.Events([1.0, 5.0])
    >>> eupnea.compare(found, truth, tolerance_s=0.2)
    Comparison(2 matched, 0 missed, 1 extra, F1 0.800)
    """
    check_rule(tolerance_s, overlap)
    if tolerance_s is None:
        fit = _by_overlap(found, truth, overlap)
    else:
        fit = _by_onset(found, truth, tolerance_s)
    pairs = _sweep(_reach(found, tolerance_s), _reach(truth, tolerance_s), fit)
    return Comparison(found, truth, _closest(pairs, len(found), len(truth), fit))


def compare_as(method: Method, found: Events, truth: Events) -> Comparison:
    """Compare by a method's own rule, pairing only like with like.

    Any apnea or hypopnea may pair with any other. Touching pieces of `bad_signal` are joined
    first, so the result's `found` and `truth` may be shorter than those given.
    """
    found, truth = join_touching(found, "bad_signal"), join_touching(truth, "bad_signal")
    found_families, true_families = _families(found), _families(truth)
    parts = [np.empty((0, 2), np.intp)]
    for family in set(found_families) & set(true_families):
        ours = np.flatnonzero(found_families == family)
        theirs = np.flatnonzero(true_families == family)
        pairs = compare(
            found.select(ours),
            truth.select(theirs),
            tolerance_s=method.tolerance_s,
            overlap=method.overlap,
        ).pairs
        parts.append(np.column_stack([ours[pairs[:, 0]], theirs[pairs[:, 1]]]))
    pairs = np.concatenate(parts)
    return Comparison(found, truth, pairs[np.argsort(pairs[:, 0])])


def check_rule(tolerance_s: float | None, overlap: float) -> None:
    if tolerance_s is not None and not 0 <= tolerance_s < np.inf:
        raise InputError(f"the tolerance must be 0 seconds or more, not {tolerance_s:g}")
    if not 0 <= overlap < 1:
        raise InputError(f"the overlap is a share from 0 to below 1, such as 0.8, not {overlap:g}")


def _quantities(events: Events) -> dict[str, Floats]:
    lengths = {"duration": events.duration} if events.duration.any() else {}
    return lengths | {k: v for k, v in events.measures.items() if k not in _NOT_COMPARED}


def _families(events: Events) -> NDArray[np.object_]:
    return np.array(["apnea" if k in RESPIRATORY_EVENTS else k for k in events.kind], object)


def _by_onset(found: Events, truth: Events, tolerance_s: float) -> Fit:
    ours, theirs = found.onset.tolist(), truth.onset.tolist()
    return lambda i, j: tolerance_s + ROUNDING_S - abs(ours[i] - theirs[j])


def _by_overlap(found: Events, truth: Events, overlap: float) -> Fit:
    ours: list[tuple[float, float]] = list(
        zip(found.onset.tolist(), found.end.tolist(), strict=True)
    )
    theirs: list[tuple[float, float]] = list(
        zip(truth.onset.tolist(), truth.end.tolist(), strict=True)
    )

    def fit(i: int, j: int) -> float:
        (a, a_end), (b, b_end) = ours[i], theirs[j]
        shared_s = min(a_end, b_end) - max(a, b)
        if a_end > a and b_end > b:
            return 2 * (shared_s - ROUNDING_S) / (a_end - a + b_end - b) - overlap
        apart_s = abs(a - b) if overlap else -shared_s
        return POINT_TOLERANCE_S + ROUNDING_S - apart_s

    return fit


def _reach(events: Events, tolerance_s: float | None) -> tuple[Floats, Floats]:
    """A span for each event, such that two events can match only if their spans meet."""
    if tolerance_s is not None:
        half_s = tolerance_s / 2 + ROUNDING_S
        return events.onset - half_s, events.onset + half_s
    margin_s = np.where(events.duration > 0, 0, POINT_TOLERANCE_S + ROUNDING_S)
    return events.onset - margin_s, np.maximum(events.end, events.onset) + margin_s


def _sweep(found: tuple[Floats, Floats], truth: tuple[Floats, Floats], fit: Fit) -> dict[int, int]:
    """Walk through time, trying only the spans that are open together.

    A span that closes takes the fitting span of the other list that closes next. That leaves the
    most for those to come, and so gives the largest number of pairs.
    """
    count = len(found[0])  # Spans are numbered through both lists, the found ones first.
    times = np.concatenate([found[0], truth[0], found[1], truth[1]])
    spans = len(times) // 2
    ends = times[spans:].tolist()
    waiting: tuple[list[tuple[float, int]], ...] = ([], [])  # Open and unpaired, by their ends.
    pairs = {}
    for step in np.argsort(times, kind="stable").tolist():
        closes, span = divmod(step, spans)
        own, others = waiting[span >= count], waiting[span < count]
        entry = ends[span], span
        if not closes:
            insort(own, entry)
            continue
        at = bisect_left(own, entry)
        if at == len(own) or own[at] != entry:
            continue
        del own[at]
        for at, (_, other) in enumerate(others):
            i, j = min(span, other), max(span, other) - count
            if fit(i, j) >= 0:
                pairs[i] = j
                del others[at]
                break
    return pairs


def _closest(pairs: dict[int, int], found: int, true: int, fit: Fit) -> Pairs:
    """The sweep favours early partners. Trade each for a later, free one that fits better."""
    free_found = set(range(found)) - set(pairs)
    free_truth = set(range(true)) - set(pairs.values())
    rows = []
    for i, j in sorted(pairs.items(), reverse=True):
        while True:
            if i + 1 in free_found and fit(i + 1, j) > fit(i, j):
                free_found ^= {i, i + 1}
                i += 1
            elif j + 1 in free_truth and fit(i, j + 1) > fit(i, j):
                free_truth ^= {j, j + 1}
                j += 1
            else:
                break
        rows.append((i, j))
    return np.array(rows[::-1], np.intp).reshape(-1, 2)
