"""What each second of a channel looks like, for `quality` to judge.

A *bend* is the size of the second difference between block means, at 0.04, 0.2, 1 and 3 s. White,
pink and random-walk noise spread their bends over these scales by a power law, and a signal has a
*rhythm* when one scale stands out from that law. Noise that was sampled slowly, or filtered at a
few hertz, lacks only the finest bends: a signal that is white at 0.2, 0.6 and 1 s has no rhythm.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import TICK_HZ, Floats

RATE = TICK_HZ
SWING_S = 5  # Half of the slowest breath.
EARLY_S = 6
_SPANS = (1, 5, 15, 3)  # The coarser scales, in fifths of a second, as `bends` orders them.
SHARE_MEMORY: Floats = np.power(7 / 8, np.arange(48.0))  # Weights of the latest seconds.

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Texture:
    """A value for each whole second, from the samples up to its end."""

    swing: Floats  # Highest less lowest sample of the last SWING_S seconds.
    bends: Floats  # A row for each scale: 1, 5, 25 and 75 samples.
    between: Floats  # The same at 15 samples.
    still_s: Floats  # How long the value has not changed.


def describe(values: Floats) -> Texture:
    """`values` are whole seconds at RATE, without gaps."""
    values = values - values[0]
    slopes = steps(values)
    rows = bends(values, slopes)
    return Texture(swing(values), rows[:-1], rows[-1], stillness(slopes))


def steps(values: Floats) -> Floats:
    """Each value less the one before it; the first is zero."""
    moves = np.empty_like(values)
    moves[:1] = 0
    np.subtract(values[1:], values[:-1], out=moves[1:])
    return moves


def block_means(values: Floats, size: int) -> Floats:
    """Of whole blocks along the last axis. A product is far faster than a short `mean`."""
    whole = values[..., : values.shape[-1] // size * size]
    means: Floats = whole.reshape(*values.shape[:-1], -1, size) @ np.full(size, 1 / size)
    return means


def stillness(slopes: Floats) -> Floats:
    """For how many seconds, at the end of each, the value has not changed."""
    seconds, ends = slopes.reshape(-1, RATE), np.arange(RATE - 1, len(slopes), RATE)
    latest, resting = ends.copy(), np.flatnonzero(seconds[:, -1] == 0)
    moved = seconds[resting, ::-1] != 0
    latest[resting] = np.where(moved.any(axis=1), ends[resting] - moved.argmax(axis=1), -1)
    still_s: Floats = (ends - np.maximum.accumulate(latest)) / RATE
    return still_s


def resolution(values: Floats) -> float:
    """The smallest step between neighbours, which may be NaN."""
    sizes = np.diff(values)
    np.abs(sizes, out=sizes)
    if (least := sizes.min(initial=np.inf)) > 0:
        return float(least)
    return float(sizes.min(where=sizes > 0, initial=np.inf))


def swing(values: Floats) -> Floats:
    starts = np.arange(0, len(values), RATE)
    high = np.pad(np.maximum.reduceat(values, starts), (SWING_S - 1, 0))
    low = np.pad(np.minimum.reduceat(values, starts), (SWING_S - 1, 0))
    windows = [slice(lag, lag + len(starts)) for lag in range(SWING_S)]
    highest: Floats = reduce(np.maximum, (high[window] for window in windows))
    lowest: Floats = reduce(np.minimum, (low[window] for window in windows))
    return highest - lowest


def bends(values: Floats, slopes: Floats) -> Floats:
    """The mean size of the second difference between block means, at each scale.

    Offset and steady drift have none, noise has about as much at every scale, and breathing has
    far more at one.
    """
    finest = steps(slopes)
    rows = [block_means(np.abs(finest, out=finest), RATE)]
    lead = 3 * max(_SPANS)  # Zeros before the signal, for the first bends to reach back to.
    sums = {1: np.pad(block_means(values, 5), (lead, 0))}
    sums[3], sums[5] = _running_sum(sums[1], 3, 1), _running_sum(sums[1], 5, 1)
    sums[15] = _running_sum(sums[5], 3, 5)
    for span in _SPANS:
        change = sums[span][span:] - sums[span][:-span]
        bend = change[lead - span :] - change[lead - 2 * span : -span]
        rows.append(block_means(np.abs(bend, out=bend), RATE // 5) / span)
    rows[1] = np.maximum(rows[1], straddling_bends(values))
    return np.array(rows)


def _running_sum(values: Floats, count: int, stride: int) -> Floats:
    """Each value and those at `stride` before it, `count` in all."""
    total = values.copy()
    for lag in range(stride, count * stride, stride):
        total[lag:] += values[:-lag]
    return total


def straddling_bends(values: Floats) -> Floats:
    """Half the bend at 0.2 s of 150 breaths a minute, from blocks that start two samples later.

    At that rate a block is half a breath, and at one phase every block has the same mean. This is
    a third difference, so that slow breaths add nothing.
    """
    kernel = np.repeat([0, 1, -3, 3, -1, 0], [2, 5, 5, 5, 5, 3]) / 20
    bend: Floats = np.abs(values.reshape(-1, RATE) @ kernel)
    return bend


def remembered(values: Floats, weights: Floats) -> Floats:
    return np.convolve(values, weights)[: len(values)]


def shares(texture: Texture) -> Floats:
    """Each scale's share of the bends, then `between`'s, over about 8 s of equal weight."""
    total = texture.bends.sum(axis=0)
    rows = np.vstack([texture.bends, texture.between])
    each = np.divide(rows, total, out=np.zeros_like(rows), where=total > 0)
    return np.array([remembered(row, SHARE_MEMORY) for row in each])


def _limit(share: Floats, clearly: bool, just: float, clear: float, early: float) -> Floats:
    """A bar for each second. To be clear takes more in the first few, which have few samples."""
    limit = np.full(share.shape[1], clear if clearly else just)
    if clearly:
        limit[:EARLY_S] = early
    return limit


def is_smoothed_noise(share: Floats) -> Flags:
    """White from 0.2 s to 1 s. A filter or a low sampling rate takes only the finest bends away."""
    fine, middle, slow, _, between = share
    white: Flags = (middle < 4.5 * slow) & (slow < middle) & (middle < 3.5 * between)
    white[:SWING_S] = False  # The start is a step, which looks white too.
    white &= between < 1.25 * middle
    fast: Flags = (middle > 4 * fine) | (middle**2 > 16 * slow * fine)
    white &= ~fast
    return white


def has_fast_rhythm(share: Floats, clearly: bool) -> Flags:
    """The scale of 0.2 s stands out from any power law."""
    fine, middle, slow = share[:3]
    steep, hump = _limit(share, clearly, 1.9, 2.4, 3.1), _limit(share, clearly, 1.75, 2.75, 4.25)
    humped: Flags = (middle > fine) & (middle**2 > hump * slow * fine)
    humped[:SWING_S] = False  # The long scales have not filled yet.
    rises: Flags = middle > steep * fine
    return (humped | rises) & ~is_smoothed_noise(share)


def has_rhythm(share: Floats, clearly: bool) -> Flags:
    """Any one scale stands out from any power law."""
    fine, middle, slow, slowest = share[:4]
    knee, steep = _limit(share, clearly, 2.9, 6.9, 12.9), _limit(share, clearly, 5.25, 5.75, 6.5)
    slowest_bar = np.minimum(
        _limit(share, clearly, 5.5, 7.5, 10.5) * middle,
        _limit(share, clearly, 2.75, 4.25, 6.5) * slow,
    )
    humped: Flags = (2 * slow > fine) & (slow > (2.4 if clearly else 1.9) * slowest)
    humped[: 2 * SWING_S] = False
    rises: Flags = (
        (slow * fine > knee * middle**2) | (slow > steep * fine) | (slowest > slowest_bar)
    )
    return has_fast_rhythm(share, clearly) | (humped & ~is_smoothed_noise(share)) | rises


def clipped_share(values: Floats, size: Floats) -> Floats:
    """The part of about the last 16 s spent on flat tops, for each second.

    A coarse converter also makes flat tops, but reaches them by stairs, which count against.
    """
    still = np.concatenate([[False], values[1:] == values[:-1], [False]])
    start, end = np.flatnonzero(still[1:] != still[:-1]).reshape(-1, 2).T
    length = end - start
    run_up = start - np.concatenate([[0], end[:-1]])
    second = np.minimum((end + 1) // RATE, len(size) - 1)
    steep = values[start] - values[np.maximum(start - 4, 0)] > size[second] / 32
    weight = np.where(run_up < 6, -1, steep & (length >= 10)) * ((length >= 2) & (length <= 60))
    ticks = np.bincount(second, weight * length, len(size))
    return remembered(ticks / RATE, (15 / 16) ** np.arange(96) / 16)
