"""The length of the sleeper's breath, from the autocorrelation of the sound's waveform.

Lengths are in frames. Like the board, the estimate looks only backward, so that both settle on the
same scale where inhale and exhale are hard to tell apart.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eupnea.recording import Floats

FRAME_HZ = 6.25
SPAN = 32  # Frames from one estimate to the next: 5.12 s.

_LAGS = 100
_SHORTEST, _LONGEST = 8, 78  # 47 to 4.8 breaths a minute.
_LONGEST_PHASE = 31  # A sound that repeats more slowly than every 5 s is a whole breath.
_MEMORY_SPANS = 16
_MINUTE_SPANS = 11
_FORGET_SPANS = 24  # Two minutes of silence end the rhythm.
_PROMINENCE = 0.03
_NEARLY = 0.55  # The shortest peak that has this share of the tallest one's height is the repeat.
# In standard errors of the autocorrelation:
_FOUND, _KEPT, _SURE = 3.7, 1.8, 6.0


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What is known at the end of each span."""

    period: NDArray[np.int_]  # 0 without a rhythm.
    settled: NDArray[np.bool_]  # The period is past doubt, or a minute has been heard.
    strength: Floats  # The correlation from one cycle to the next.


class _Estimate(NamedTuple):
    period: int = 0
    strength: float = 0.0
    significance: float = 0.0
    ambiguous: bool = False


def follow(waveforms: list[Floats], idle: NDArray[np.int_], pairs: NDArray[np.int_]) -> Rhythm:
    """`idle` counts, at the end of each span, the spans in a row that held no audible sound.

    `pairs` is the length of a loud sound and a soft one, where those take turns, else 0.
    """
    total, spans, age, now = np.zeros(_LAGS), 0, 0, _Estimate()
    rows = []
    table = lagged_products(waveforms[0])
    for waveform in waveforms[1:]:
        table += lagged_products(waveform)
    for at, products in enumerate(table):
        if idle[at] > _FORGET_SPANS:
            total, spans, now = np.zeros(_LAGS), 0, _Estimate()
        elif at == 0 or not idle[at - 1]:  # A pause neither teaches nor erases.
            total = total * (1 - 1 / _MEMORY_SPANS) + products
            spans += 1
            new = estimate(total, spans, now.period, age <= _MINUTE_SPANS, pairs[at])
            # Early estimates are tried again and again, so chance must be ruled out more firmly.
            needed = _KEPT if now.period else _FOUND * (1 + max(0, 10 - spans) / 20)
            now = new if new.significance > needed else _Estimate()
        age = age + 1 if now.period else 0
        sure = not now.ambiguous and now.significance > _SURE
        rows.append((now.period, now.period and (sure or age > 7 or spans > 10), now.strength))
    period, settled, strength = np.array(rows, float).reshape(-1, 3).T
    return Rhythm(period.astype(int), settled > 0, strength)


def lagged_products(waveform: Floats) -> Floats:
    """For each span, the sum of each frame times the frame one lag before it."""
    if not len(waveform):
        return np.empty((0, _LAGS))
    padded = np.pad(waveform, (_LAGS - 1, -len(waveform) % SPAN))
    past = sliding_window_view(padded, _LAGS)[:, ::-1].reshape(-1, SPAN, _LAGS)
    sums: Floats = np.einsum("sfl,sf->sl", past, past[:, :, 0])
    return sums


def estimate(total: Floats, spans: int, before: int, is_new: bool, pair: int) -> _Estimate:
    if spans < 3 or total[0] <= 0:
        return _Estimate()
    frames = spans * SPAN
    unbiased = total / total[0] / np.maximum(1 - np.arange(_LAGS) / frames, 0.5)
    r = [1.0, *np.convolve(unbiased, (0.25, 0.5, 0.25), "valid").tolist()]
    heights = find_peaks(r, min(_LONGEST, frames // 4))  # Four cycles make a rhythm.
    tallest = max((h for lag, h in heights.items() if lag >= _SHORTEST), default=0.0)
    if tallest <= 0:
        return _Estimate()
    lag = next(lag for lag, h in heights.items() if lag >= _SHORTEST and h >= _NEARLY * tallest)
    holds_two_sounds = any(3 * lag <= 10 * other <= 7 * lag for other in heights)
    ambiguous = lag <= _LONGEST_PHASE and not holds_two_sounds
    if ambiguous:
        double = _top(r, lag * 7 // 4, lag * 5 // 2)  # The two sounds may be unevenly spaced.
        takes_turns = 2 * pair > 3 * lag
        if takes_turns or alternation(r, lag, double) > needed_alternation(lag, before, is_new):
            lag = double
    # A heartbeat or a machine repeats at every multiple of its own short period.
    beat = max((h for other, h in heights.items() if other < _SHORTEST - 1), default=0.0)
    strength = min(tallest, 1.0) if 3 * beat < 2 * tallest else 0.0
    variance = (1 + 2 * sum(value**2 for value in r[1:5])) / min(frames, 700)  # Bartlett's formula.
    return _Estimate(lag, strength, strength / math.sqrt(variance), ambiguous)


def find_peaks(r: list[float], last: int) -> dict[int, float]:
    """Each peak's height: over zero, or over the lowest point before it if a drift lifts that."""
    heights = {}
    lowest = dip = r[0]
    for lag in range(2, last + 1):
        value = r[lag]
        if value < dip:
            dip, lowest = value, min(lowest, value)
        elif r[lag - 1] < value >= r[lag + 1] and value - dip > _PROMINENCE:
            heights[lag], dip = value - max(lowest, 0), value
    return heights


def alternation(r: list[float], lag: int, double: int) -> float:
    """How much more a sound is like the next but one than like the next, as inhales are.

    Uneven timing lowers each repeat by about the same step, which the third repeat cancels.
    """
    triple = min(lag + double, _LAGS - 6)
    first, second, third = (_height(r, at) for at in (lag, double, _top(r, triple - 2, triple + 2)))
    return (second - (first + third) / 2) / max(1 - second, 0.2)


def needed_alternation(lag: int, before: int, is_new: bool) -> float:
    """The faster a sound repeats, the likelier it is half a breath.

    At first, 15 to 19 sounds a minute are an open question. Later the answer resists change.
    """
    if is_new:
        return 0.07 + (min(lag - 19.5, 0) + 2 * max(lag - 24, 0)) / 20
    return (0.07 if 2 * before > 3 * lag else 0.3) + (lag - 21) / 20


def _top(r: list[float], first: int, last: int) -> int:
    return max(range(first, last + 1), key=r.__getitem__)


def _height(r: list[float], at: int) -> float:
    """The top of a parabola through a peak and its neighbours."""
    left, top, right = r[at - 1 : at + 2]
    bend = 2 * top - left - right
    return top + (left - right) ** 2 / (8 * bend) if bend > 0 and top >= max(left, right) else top
