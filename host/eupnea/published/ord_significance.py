"""The significance tests of Adha and Igasaki 2021. Each gives p, or NaN without data."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

MARKS = ((0.001, "***"), (0.05, "*"))  # Table 3 has no mark for 0.01.


def _p_of(difference: float, error: float, freedom: float) -> float:
    if not error:
        return 0.0 if difference else 1.0
    return float(2 * stats.t.sf(abs(difference) / error, freedom))


def welch_test(apneic: ArrayLike, other: ArrayLike) -> float:
    """Figure 3: whether the drops of G with and without a 4% desaturation differ in their mean."""
    a, b = (x[np.isfinite(x)] for x in (np.asarray(apneic, float), np.asarray(other, float)))
    if min(len(a), len(b)) < 2:
        return np.nan
    u, v = a.var(ddof=1) / len(a), b.var(ddof=1) / len(b)
    freedom = (u + v) ** 2 / (u**2 / (len(a) - 1) + v**2 / (len(b) - 1)) if u + v else 1
    return _p_of(a.mean() - b.mean(), np.sqrt(u + v), freedom)


def student_test(first: ArrayLike, second: ArrayLike) -> float:
    """Table 3: whether a measure differs between two thresholds. Give a value for each subject.

    The test is paired: unpaired, the table's 84.00 +- 10.02 against 89.38 +- 10.53 gives p = 0.07,
    where it prints p < 0.001. A subject with NaN on either side is left out.
    """
    differences = np.asarray(first, float) - np.asarray(second, float)
    differences = differences[np.isfinite(differences)]
    if (n := len(differences)) < 2:
        return np.nan
    return _p_of(differences.mean(), differences.std(ddof=1) / np.sqrt(n), n - 1)


def fit_test(r_squared: float, nights: int) -> float:
    """Figure 5: whether the fit of AHI to beta beats a constant. The test is unnamed; this is F."""
    if nights < 3:
        return np.nan
    explained = float(np.clip(r_squared, 0, 1))
    return _p_of(np.sqrt(explained), np.sqrt((1 - explained) / (nights - 2)), nights - 2)


def mark(p: float) -> str:
    """As in Table 3: `***`, `*` or `n.s.`; nothing for NaN."""
    return "" if np.isnan(p) else next((stars for level, stars in MARKS if p < level), "n.s.")
