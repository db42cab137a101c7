"""Finds the rate behind a column of times, and each row's place on an even clock.

Times are either exact (a whole number of steps apart, give or take rounding) or loose: rounded so
that they repeat, or stamped by a computer as the rows arrived, late and in bursts.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import warn
from eupnea.formats import limits
from eupnea.formats.pieces import Pieces
from eupnea.recording import Floats

Ints = NDArray[np.int64]

_ROUNDING = 0.3  # Of a step.
_CATCH_UP_S = 5  # Late rows that were only held up have caught up within this long.
_SHORTEST_LOOSE_GAP_S = 0.25
_WANDER_S = 0.1  # Rows further than this from an even clock are interpolated onto one.


@dataclass(frozen=True, eq=False)
class Clock:
    """`places` count samples from the first row: whole numbers, unless the rate wanders."""

    fs: float
    places: Ints | Floats
    gaps: Ints  # The rows that follow a gap.

    @property
    def length(self) -> int:
        return round(float(self.places[-1])) + 1

    @property
    def lost(self) -> int:
        """Samples in the gaps."""
        return round(float((self.places[self.gaps] - self.places[self.gaps - 1] - 1).sum()))

    def pieces(self, name: str, values: Floats) -> Pieces:
        """The values on this clock, cut at its long gaps, which so take no memory."""
        lengths = self.places[self.gaps] - self.places[self.gaps - 1]
        is_long = lengths > limits.LONG_GAP_S * self.fs
        limits.check_gaps(name, self.length - len(values) - float(lengths[is_long].sum()))
        firsts, parts = [], []
        for row, stop in pairwise([0, *self.gaps[is_long].tolist(), len(values)]):
            first = round(float(self.places[row]))
            inner = self.gaps[slice(*np.searchsorted(self.gaps, [row + 1, stop]))] - row
            places = self.places[row:stop] - first if first else self.places[row:stop]
            firsts.append(first)
            parts.append(Clock(self.fs, places, inner).place(values[row:stop]))
        return Pieces(firsts, parts, self.fs)

    def report(self, name: str) -> None:
        if len(self.gaps):
            warn(
                f"{name} lacks rows in {len(self.gaps)} place(s), for "
                f"{self.lost / self.fs:.6g} s in all; kept as gaps"
            )

    def place(self, values: Floats) -> Floats:
        if self.places.dtype.kind == "f":
            even = np.interp(np.arange(self.length), self.places, values)
            for row in self.gaps.tolist():
                even[int(self.places[row - 1]) + 1 : int(np.ceil(self.places[row]))] = np.nan
            return even
        if self.length == len(values) and not len(self.gaps):
            return values
        even = np.full(self.length, np.nan)
        even[self.places.astype(int, copy=False)] = values
        return even


def fit_clock(name: str, times: Floats) -> Clock:
    """`times` are in seconds, start at zero, never fall, and end above zero."""
    limits.check_length(name, times[-1])
    limits.check_rate(name, 1 / usual_step(times))
    clock = _exact(times) or _loose(times)
    limits.check_rate(name, clock.fs)
    return clock


def usual_step(times: Floats) -> float:
    """The mean time from row to row, leaving out long gaps."""
    rows = np.flatnonzero(times[1:] > times[:-1]) + 1
    if len(rows) < 3:
        return float(times[-1] - times[0]) / (len(times) - 1)
    steps, counts = np.diff(times[rows]), np.diff(rows)
    unbroken = steps <= max(2.0, 2.5 * float(np.median(steps[:: len(steps) // 9973 + 1])))
    return float(steps[unbroken].sum() / counts[unbroken].sum())


def _exact(times: Floats) -> Clock | None:
    steps = np.diff(times)
    step = float(np.median(steps[:: len(steps) // 9973 + 1]))
    single = np.abs(steps - step) < _ROUNDING * step
    if single.mean() < 0.5:
        return None
    step = float(steps.mean(where=single))
    odd = np.flatnonzero(~single)
    if not times[-1] / step < 1e15:
        return None
    counts = np.round(steps[odd] / step).astype(np.int64)
    # A long gap is a restart, which need not fall on the old clock's ticks.
    if ((np.abs(steps[odd] / step - counts) > _ROUNDING) & (counts < 4)).any():
        return None
    repeats, skips = odd[counts == 0], odd[counts == 2]
    if len(repeats) > max(1, len(steps) / 100) or (len(repeats) and len(skips)):
        return None
    if abs(np.log10(step) - round(np.log10(step))) < 1e-3 and (_recur(repeats) or _recur(skips)):
        return None
    places = np.ones(len(times), np.int64)
    places[0], places[odd + 1] = 0, counts
    np.cumsum(places, out=places)
    scatter = float(np.ptp(times - places * (times[-1] / places[-1])))
    if scatter > max(_WANDER_S, step):
        return None
    fs = _simplest(places[-1] / times[-1], min(2 * scatter / times[-1], 0.01) + 1e-9)
    return Clock(fs, places, odd[counts > 1] + 1)


def _recur(rows: Ints) -> bool:
    """At even intervals, as when 96 Hz is rounded to hundredths of a second. Losses do not."""
    spacing = np.diff(rows)
    if len(spacing) < 8 or np.median(spacing) < 2:
        return False
    usual = np.median(spacing)
    return bool(np.mean(np.abs(spacing - usual) <= 1 + usual / 8) > 0.9)


def _simplest(fs: float, tolerance: float) -> float:
    """25 for 24.9999, if the times cannot tell the two apart."""
    nearest = (round(float(fs), digits) for digits in range(7))
    return next((rate for rate in nearest if abs(rate - fs) <= tolerance * fs), float(fs))


def _loose(times: Floats) -> Clock:
    """Stamps are late by varying amounts, so the least lateness in the next few seconds is the
    true clock's. A rise in that floor is a gap; a slope in it is an error in the rate."""
    rows, steps, step = np.arange(len(times)), np.diff(times), usual_step(times)
    tick = float(np.median(steps[steps > 0]))
    window = int(np.clip(max(_CATCH_UP_S, 3 * tick) / step, 1, max(1, len(times) // 4)))
    for _ in range(3):
        floor = _least_ahead(times - rows * step, window)
        jumps = np.diff(floor) > max(_SHORTEST_LOOSE_GAP_S, 2 * step)
        gaps = np.flatnonzero(jumps & (steps > 1.5 * tick)) + 1
        firsts, stops = np.append(0, gaps), np.append(gaps, len(times))
        run = np.repeat(np.arange(len(firsts)), stops - firsts)
        # The floor needs a whole window ahead of it; a shorter run has only its first row.
        lasts = np.maximum(stops - window, firsts)
        sound = rows <= lasts[run]
        counts = np.bincount(run, sound)
        offsets = np.bincount(run, floor * sound) / counts
        centred = (rows - (firsts + lasts)[run] / 2) * sound
        slope = float(centred @ (floor - offsets[run]) / (centred @ centred or 1))
        step = max(step + slope, step / 2)

    fs = _simplest(1 / step, min(2 / len(times), 0.005))
    if np.abs((floor - offsets[run]) * sound).max() <= max(_WANDER_S, 1.5 * step):
        lost = np.maximum.accumulate(np.round((offsets - offsets[0]) / step)).astype(np.int64)
        return Clock(fs, rows + lost[run], gaps)
    if np.percentile(steps, 5) < step / 5:  # Repeats or bursts: the stamps need smoothing.
        knots = np.unique(np.concatenate([firsts, stops - 1, rows[::window]]))
        lateness = np.interp(rows, knots, floor[np.minimum(knots, lasts[run[knots]])])
        times = np.maximum.accumulate(rows * step + lateness - lateness[0])
    return Clock(fs, times * fs, gaps)


def _least_ahead(values: Floats, window: int) -> Floats:
    """The least of each value and the next `window` - 1. SciPy's takes longer to import than this
    takes to run: a window covers the end of one block and the start of the next."""
    blocks = np.pad(values, (0, window + -len(values) % window), "edge").reshape(-1, window)
    to_end = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
    from_start = np.minimum.accumulate(blocks, axis=1).ravel()
    return np.minimum(to_end[: len(values)], from_start[window - 1 :][: len(values)])
