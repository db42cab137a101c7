"""The length of the sleeper's breath, from the autocorrelation of the sound's waveform.

It sets the moment waveform's scale, and so pairs an inhale with its exhale. Plain breath sounds
need no rhythm; only breathing too faint for them is accepted on its rhythm alone. Lengths are in
frames. Like the board, the estimate looks only backward.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eupnea.recording import Floats
from eupnea.reference.hearing import ROUGH_STEPS, Frames, runs
from eupnea.reference.texture import Flags

FRAME_HZ = 6.25
SPAN = 32  # Frames from one estimate to the next: 5.12 s.
LOOK_BACK_SPANS = 12  # A minute.

_LAGS = 80
_SHORTEST, _LONGEST = 8, 77  # 47 to 4.9 breaths a minute.
_USUAL = 31  # The paper's 5 s, for breath sounds that have no rhythm.
_SLOW = 50  # Repeats slower than 8 s count for less: they may be two breaths.
_REPEATS = 3  # So many cycles make a rhythm.
_MEMORY_SPANS = 16
_MOST_FRAMES = 8192
_PROMINENCE = 1 / 32
_NEARLY = 0.55  # The shortest peak that has this share of the tallest one's height is the repeat.
_USEFUL = 0.4  # The period of a weaker rhythm is drawn towards the usual length.

# One sound that repeats this fast is half a breath, and one that repeats this slowly is a whole.
_ALWAYS_HALF, _ALWAYS_WHOLE = 17, 29  # 2.7 and 4.6 s.
_EVEN_ODDS = 19  # 3 s.
_ALTERNATION_A_FRAME = 0.02  # Each frame longer asks for this much more.
_LEAST_MISMATCH = 0.125  # Smaller differences between two repeats are rounding.
_HABIT = 0.15  # In favour of the answer that is in use.
_OPEN = 0.4  # Nearer than this to the line, it is worth waiting for more.
_UNLIKE_STEPS = 4  # 1.5 dB between a loud sound and a soft one.
_SOME_TURNS, _TURNS = 2, 8  # Of loud and soft: worth waiting for, and beyond chance.

# In squared standard errors of the autocorrelation:
_FOUND, _KEPT, _SURE = 14, 3, 36
_EARLY_PENALTY = 1.5  # For each span short of _PATIENT_SPANS: early estimates are tried often.
_STEADY_FRAMES = 700  # The most that the fading sums are worth.

_FIRST_SPANS = 3  # 15 s.
_UNEVEN_SPANS = 6  # Without a rhythm by then, the usual length is taken.
_OPEN_SPANS = 8  # The longest wait for an open question.
_PATIENT_SPANS = 10
_PROVING_SPANS = 5  # Plain sounds may begin so long before they are enough.

_CALM_FRAMES = 4
_TALK_RATIO = 6  # Of the flutter in sounds to that in the calmest moment between them.
_TALK, _MOST_TALK = 3, 6  # A span of talk counts 2 up, and any other 1 down.


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What is known at the end of each span. The last is what is left over, if anything."""

    period: NDArray[np.int_]  # 0 without breathing.
    settled: Flags  # There is a period, and waiting would not improve it.
    reach: NDArray[np.int_]  # How many spans back the period applies.
    strength: Floats  # The correlation from one cycle to the next.
    plain: Flags  # Breath sounds can be heard one by one.
    talk: Flags


class _Estimate(NamedTuple):
    period: int = 0
    correlation: float = 0.0
    strength: float = 0.0  # The correlation, less for a slow rhythm.
    significance: float = 0.0
    ambiguous: bool = False


def follow(frames: Frames) -> Rhythm:
    lengths = _in_spans(np.ones(len(frames.waveform), int)).sum(axis=1).tolist()
    plain = np.append(frames.proven[SPAN - 1 : -1 : SPAN], frames.proven[-1])
    talk, has_sound = find_talk(frames), _in_spans(frames.audible).max(axis=1)
    turns = count_turns(frames)
    total, heard, age, period, found, settled = np.zeros(_LAGS), 0, 0, 0, False, False
    rows = []
    for at, products in enumerate(lagged_products(frames.waveform)):
        total = total * (1 - 1 / _MEMORY_SPANS) + products
        heard = min(heard + lengths[at], _MOST_FRAMES)
        if at and plain[at - 1] and not plain[at] and not has_sound[at]:  # The sleeper has gone.
            total, heard = np.zeros(_LAGS), 0
        spans = heard // SPAN
        now = estimate(total, heard, period if settled else 0, *turns[at])
        needed = _KEPT if found else _FOUND + _EARLY_PENALTY * max(_PATIENT_SPANS - spans, 0)
        found = now.significance > needed and not talk[at]
        if plain[at] and not talk[at]:
            period = _USUAL + math.floor(
                (now.period - _USUAL) * min(now.strength / _USEFUL, 1) + 0.5
            )
            sure = now.strength >= _USEFUL or spans >= _UNEVEN_SPANS
        else:
            period, sure = now.period * found, now.significance > _SURE
        age = age + 1 if period else 0
        sure = sure and not now.ambiguous and spans >= _FIRST_SPANS
        waited = age >= _OPEN_SPANS or spans >= _PATIENT_SPANS or at == len(lengths) - 1
        settled = period > 0 and (settled or sure or waited)
        reach = min(age + _PROVING_SPANS, LOOK_BACK_SPANS) if plain[at] else LOOK_BACK_SPANS
        rows.append((period, settled, reach, now.correlation))
    periods, is_settled, reaches, strength = np.array(rows, float).reshape(-1, 4).T
    return Rhythm(periods.astype(int), is_settled > 0, reaches.astype(int), strength, plain, talk)


def find_talk(frames: Frames) -> Flags:
    """Phrases can have a rhythm too. They flutter, and the gaps between them do not."""
    moments = np.convolve(np.append(frames.flutter, 0), np.ones(_CALM_FRAMES))[:-_CALM_FRAMES]
    calm = _in_spans(moments, moments.max(initial=0)).min(axis=1) / _CALM_FRAMES
    flutter = _in_spans(frames.flutter * frames.audible).sum(axis=1)
    count = _in_spans(frames.audible).sum(axis=1)
    votes, talk = 0, []
    for is_talk in flutter > count * np.maximum(_TALK_RATIO * calm, ROUGH_STEPS):
        votes = min(votes + 2, _MOST_TALK) if is_talk else max(votes - 1, 0)
        talk.append(votes >= _TALK)
    return np.array(talk)


def count_turns(frames: Frames) -> list[list[int]]:
    """For each span: how often loud and soft sounds have taken turns, and the last two's length.

    This pairs sounds whose uneven timing hides from the autocorrelation that they alternate.
    """
    rows, ends, turns, last, change = [[0, 0]], [0, 0], 0, 0.0, 0.0
    loudness = frames.loudness.tolist()
    for start, end in runs(frames.audible):
        peak = max(loudness[start:end])
        turned = len(rows) > 2 and (peak - last) * change < 0 and abs(peak - last) > _UNLIKE_STEPS
        turns = min(turns + 1, 2 * _TURNS) if turned else max(turns - _TURNS // 2, 0)
        last, change = peak, peak - last
        rows.append([turns, end - ends[-2]])
        ends.append(end)
    count = len(frames.audible)
    span_ends = np.append(np.arange(SPAN, count + 1, SPAN), count)
    return [rows[at] for at in np.searchsorted(ends[2:], span_ends)]


def lagged_products(waveform: Floats) -> Floats:
    """For each span, the sum of each frame times the frame one lag before it."""
    padded = np.pad(_in_spans(waveform).ravel(), (_LAGS - 1, 0))
    past = sliding_window_view(padded, _LAGS)[:, ::-1].reshape(-1, SPAN, _LAGS)
    sums: Floats = np.einsum("sfl,sf->sl", past, past[:, :, 0])
    return sums


def estimate(total: Floats, frames: int, before: int, turns: int, pair: int) -> _Estimate:
    """From the sums of `lagged_products` over so many frames.

    `before` is the period in use, and `turns` and `pair` are from `count_turns`.
    """
    if frames < 2 * SPAN:
        return _Estimate()
    r = [1.0, *(_smoothing(frames) @ total / (total.item(0) + 1)).tolist()]
    peaks = find_peaks(r, min(_LONGEST, frames // _REPEATS))
    heights = {lag: height * min(_SLOW / lag, 1) ** 2 for lag, height in peaks.items()}
    tallest = max((h for lag, h in heights.items() if lag >= _SHORTEST), default=0.0)
    # A heartbeat or a machine repeats at every multiple of its own short period.
    beat = max((h for lag, h in heights.items() if lag < _SHORTEST - 1), default=0.0)
    if tallest <= 0 or 3 * beat > 2 * tallest:
        return _Estimate()
    lag = next(lag for lag, h in heights.items() if lag >= _SHORTEST and h >= _NEARLY * tallest)
    holds_two_sounds = any(3 * lag <= 10 * other <= 7 * lag for other in heights)
    ambiguous = False
    if lag < _ALWAYS_WHOLE and not holds_two_sounds:
        double = max(range(lag * 7 // 4, lag * 9 // 4 + 1), key=r.__getitem__)
        lead = alternation(r, lag, double) - _ALTERNATION_A_FRAME * (lag - _EVEN_ODDS)
        habit = 0 if not before else _HABIT if 2 * before > 3 * lag else -_HABIT
        turns *= 2 * pair > 3 * lag
        if lag <= _ALWAYS_HALF or turns >= _TURNS:
            lag = double
        else:
            ambiguous = abs(lead) < _OPEN or turns >= _SOME_TURNS
            lag = double if lead + habit > 0 else lag
    correlation = next(peaks[at] for at, h in heights.items() if h == tallest)
    strength = min(tallest, 1.0)
    variance = (1 + 2 * sum(value**2 for value in r[1:5])) / min(frames, _STEADY_FRAMES)  # Bartlett
    return _Estimate(lag, min(correlation, 1.0), strength, strength**2 / variance, ambiguous)


@lru_cache(maxsize=1)
def _smoothing(frames: int) -> Floats:
    """Makes good that long lags have had fewer frames, and smooths. The first row is lag 1."""
    weights = sum(size * np.eye(_LAGS - 2, _LAGS, at) for at, size in enumerate((0.25, 0.5, 0.25)))
    matrix: Floats = weights / np.maximum(1 - np.arange(_LAGS) / frames, 0.5)
    return matrix


def find_peaks(r: list[float], last: int) -> dict[int, float]:
    """Each peak's height: over zero, or over the lowest point before it if a drift lifts that."""
    heights = {}
    lowest = dip = r[0]
    for lag in range(2, last + 1):
        value = r[lag]
        if value < dip:
            dip = value
        elif value >= r[lag + 1] and value > r[lag - 1] and value - dip > _PROMINENCE:
            lowest = min(lowest, dip)
            heights[lag], dip = value - max(lowest, 0), value
    return heights


def alternation(r: list[float], lag: int, double: int) -> float:
    """How much more a sound differs from the next than from the next but one, as inhales do."""
    first, second = (max(1 - _height(r, at), 0) + _LEAST_MISMATCH for at in (lag, double))
    return first / second - 1


def _height(r: list[float], at: int) -> float:
    """The top of a parabola through a peak and its neighbours."""
    left, top, right = r[at - 1 : at + 2]
    bend = 2 * top - left - right
    return top + (left - right) ** 2 / (8 * bend) if bend > 0 and top >= max(left, right) else top


def _in_spans(values: NDArray[Any], filler: float = 0) -> NDArray[Any]:
    return np.pad(values, (0, SPAN - len(values) % SPAN), constant_values=filler).reshape(-1, SPAN)
