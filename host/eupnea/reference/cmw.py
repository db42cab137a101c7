"""Breaths and apneas by sound: the characteristic moment waveform of Fang et al., 2018.

`audio` and `hearing` reduce the contrast and make the time characteristic waveform (TCW), and
`rhythm` finds the scale. Times here are in frames until the events are made.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import warn
from eupnea.events import Events
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording
from eupnea.reference.hearing import Frames, analyse
from eupnea.reference.microphone_faults import complaints
from eupnea.reference.rhythm import FRAME_HZ, SPAN, Rhythm

Indices = NDArray[np.int_]

_LOOK_BACK_SPANS = 14  # A rhythm, once found, applies to the 72 s before.
_LONGEST_RUN = 4096  # Running sums start afresh this often, which keeps their precision.
_LEAST_MOMENT = 0.2
_PULL = 2.0  # How much quieter a minimum of the TCW must be to be taken at the window's edge.
_CLOSEST = 0.55  # Of a cycle.
_UNEVEN_COST, _BREAK_COST = 6.0, 1.5  # In the units of the moment.
_SLACK_S = 1.0  # A breath's end is not heard, so a pause may be this much longer than it seems.
_SILENT_SHARE = 0.8
_SHORTEST_FAULT_S = 10.0


@dataclass(frozen=True)
class Params:
    cycle_s: float = within(
        0.0, 0, 12
    )  # The breath length that sets the scale; 0 follows the sleeper.
    moment_cycles: float = within(0.3, 0.1, 0.5)  # The moment's reach to either side.
    adjust_cycles: float = within(
        0.15, 0, 0.3
    )  # How far a cycle point may move to a minimum of the TCW.
    shortest_pause_s: float = within(10.0, 5, 60)
    rate_gate: bool = False  # An apnea must also bring the minute's rate under equation 7.

    def __post_init__(self) -> None:
        check_ranges("cmw", self)


DEFAULT = Params()
PRESETS = {"paper": Params(cycle_s=5.0, moment_cycles=0.5, rate_gate=True)}


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    assert recording.sound is not None
    frames = analyse(recording.sound)
    cycle, strength = choose_scale(frames.rhythm, len(frames.waveform), params)
    warn_of_deafness(frames, cycle)
    moment = moment_waveform(frames.waveform, _share(cycle, params.moment_cycles, 2))
    found = []
    for start, end in _runs(cycle > 0):
        maxima = maximum_points(moment, frames.audible, cycle, start, end)
        points = adjust(maxima, frames.waveform, _share(cycle[maxima], params.adjust_cycles, 1))
        points = end_of_silence(points, frames.audible)
        later = points > np.maximum.accumulate(np.concatenate([[-1], points]))[:-1]
        maxima, points = maxima[later], points[later]
        chosen = cycle_points(points, moment[maxima], cycle[maxima])
        maxima, points = maxima[chosen], points[chosen]
        if len(points):
            found.append(measure(points, cycle[maxima], strength[maxima], frames, end, params))
    return Events.join(found)


def choose_scale(rhythm: Rhythm, count: int, params: Params) -> tuple[Indices, Floats]:
    """Each frame's breath length, 0 without a rhythm, and the rhythm's strength."""
    settled = rhythm.settled.copy()
    settled[-1:] = rhythm.period[-1:] > 0  # No more will be heard.
    known = np.append(np.flatnonzero(settled), len(settled) + _LOOK_BACK_SPANS)
    span = np.arange(count) // SPAN
    source = known[np.searchsorted(known, span - 1)]
    source = np.where(source - span < _LOOK_BACK_SPANS, source, -1)
    cycle = np.append(rhythm.period, 0)[source]
    if params.cycle_s:
        cycle[cycle > 0] = max(8, int(params.cycle_s * FRAME_HZ + 0.5))
    return cycle, np.append(rhythm.strength, 0)[source]


def moment_waveform(tcw: Floats, reach: Indices) -> Floats:
    """Equation 5 by running sums, about a point a quarter of the reach before each frame.

    About the frame itself, the moment peaks in every quiet stretch. So shifted, it peaks highest
    where the louder sound lies ahead, which is the start of a breath.
    """
    moment = np.zeros(len(tcw))
    margin = int(reach.max(initial=0))
    padded = np.pad(tcw, margin)
    changes = np.flatnonzero(np.diff(reach)) + 1
    edges = np.unique([*changes, *range(0, len(tcw), _LONGEST_RUN), len(tcw)])
    for start, end in pairwise(edges.tolist()):
        h = int(reach[start])
        tau = np.arange(-h - 1, end - start + h)
        c = np.append(0, padded[margin + start - h : margin + end + h])
        sums = np.cumsum([c, c * tau, c * tau**2], axis=1)
        s0, s1, s2 = sums[:, 2 * h + 1 :] - sums[:, : -2 * h - 1]
        t = np.arange(end - start)
        first, second = s1 - t * s0, s2 - 2 * t * s1 + t**2 * s0
        steady = h * (h + 1) / 3 * s0  # What a constant sound would give.
        moment[start:end] = (2 * (second - steady) + h * first) / h**3
    return moment


def maximum_points(
    moment: Floats, audible: NDArray[np.bool_], cycle: Indices, start: int, end: int
) -> Indices:
    """Step 1: the maxima of the moment waveform that have a sound after them."""
    at = np.arange(start, end - 1)
    at = at[((moment[at - 1] < moment[at]) | (at == start)) & (moment[at] >= moment[at + 1])]
    at = at[moment[at] > _LEAST_MOMENT]
    heard = np.concatenate([[0], np.cumsum(audible[start:end])])
    ahead = np.minimum(at + cycle[at] // 2 + 1, end)
    kept: Indices = at[heard[ahead - start] - heard[at - start] >= 2]
    return kept


def adjust(maxima: Indices, tcw: Floats, window: Indices) -> Indices:
    """Steps 3 and 4: move each point to the minimum of the TCW in a window about it."""
    widest = int(window.max(initial=0))
    shift = np.arange(-widest, widest + 1)
    at = maxima[:, None] + shift
    inside = (np.abs(shift) <= window[:, None]) & (at >= 0) & (at < len(tcw))
    cost = tcw.take(at, mode="clip") + _PULL * np.abs(shift) / window[:, None]
    moved: Indices = maxima + shift[np.where(inside, cost, np.inf).argmin(axis=1)]
    return moved


def end_of_silence(points: Indices, audible: NDArray[np.bool_]) -> Indices:
    """A silent minimum is flat, and the breath starts at its end. A sound is heard a frame late."""
    sounds = np.append(np.flatnonzero(audible), len(audible))
    moved: Indices = np.maximum(points, sounds[np.searchsorted(sounds, points)] - 2)
    return moved


def cycle_points(points: Indices, heights: Floats, cycles: Indices) -> Indices:
    """Step 2: one maximum a cycle. The chain with the most height and the most even steps wins."""
    times = points.tolist()
    totals, links = [0.0], [0]  # Entry 0 is the start, so point i has entry i + 1.
    recent = best_old = 0  # Points before `recent` are too far back for their timing to matter.
    for at, (time, height, cycle) in enumerate(
        zip(times, heights.tolist(), cycles.tolist(), strict=True)
    ):
        while time - times[recent] > 2 * cycle:
            recent += 1
            best_old = max(best_old, recent, key=totals.__getitem__)
        total, link = totals[best_old] - _BREAK_COST, best_old
        for before in range(recent, at):
            step = time - times[before]
            if step >= _CLOSEST * cycle:
                cost = _UNEVEN_COST * ((step - cycle) / min(step, cycle)) ** 2
                cost = min(cost, _BREAK_COST) if step > cycle else cost
                total, link = max((total, link), (totals[before + 1] - cost, before + 1))
        totals.append(total + height + (0 if link else _BREAK_COST))
        links.append(link)
    chain, entry = [], int(np.argmax(totals))
    while entry:
        chain.append(entry - 1)
        entry = links[entry]
    return np.array(chain[::-1], int)


def minute_rate(points: Indices, ends: Floats) -> Floats:
    """Step 5: the cycles in the minute before each cycle's end, with a share of one that straddles.

    In the first minute the count is scaled up from the time so far.
    """
    counts = np.arange(len(points))
    since = np.maximum(ends - 60 * FRAME_HZ, points[0])
    rate: Floats = (counts + 1 - np.interp(since, points, counts)) * 60 * FRAME_HZ / (ends - since)
    return rate


def rate_threshold(cycle: Indices) -> Floats:
    """Equation 7: the stable rate, less the breaths of ten seconds."""
    stable = 60 * FRAME_HZ / cycle
    return stable - 10 * stable / 60


def measure(
    points: Indices, cycle: Indices, strength: Floats, frames: Frames, end: int, params: Params
) -> Events:
    """Breaths run from point to point. A pause is what is left of a long step after one cycle."""
    following = np.append(points[1:], end)
    pause = (following - points - cycle).astype(float)
    shortest = params.shortest_pause_s * FRAME_HZ
    is_long = pause >= shortest - _SLACK_S * FRAME_HZ
    is_last = np.arange(len(points)) == len(points) - 1
    length = np.where(is_long | is_last, cycle, following - points).astype(float)

    def count(flags: NDArray[np.bool_]) -> Indices:
        sums: Indices = np.add.reduceat(flags[points[0] : end], points - points[0], dtype=int)
        return sums

    is_silent = count(~frames.audible) >= _SILENT_SHARE * pause
    is_apnea = is_long & ~is_last & is_silent & (count(frames.doubt > 0) == 0)
    rate_after = minute_rate(points, following.astype(float))
    if params.rate_gate:
        is_apnea &= rate_after < rate_threshold(cycle)
    length[is_apnea] -= np.maximum(shortest - pause[is_apnea], 0)

    onset, next_onset = (points + 0.5) / FRAME_HZ, (following + 0.5) / FRAME_HZ
    length = np.minimum(length, following - points - 0.5 * is_last)
    whole: Floats = np.where(is_last, cycle, length)
    rate = minute_rate(points, whole + points)
    breaths = Events(onset, length / FRAME_HZ, "breath", confidence=strength, rate=rate)
    pause_s = next_onset - breaths.end
    apneas = Events(breaths.end, pause_s, "apnea", pause=pause_s, rate=rate_after)
    is_whole = ~is_last | (length >= 0.8 * cycle)
    return Events.join([breaths.select(is_whole), apneas.select(is_apnea)])


def warn_of_deafness(frames: Frames, cycle: Indices) -> None:
    deaf = (cycle == 0) | ((frames.doubt > 0) & ~frames.audible)
    runs = [(a, b) for a, b in _runs(deaf) if b - a >= _SHORTEST_FAULT_S * FRAME_HZ]
    codes = [np.bincount(frames.cause[a:b]).argmax() for a, b in runs]
    for line in complaints(codes, [(b - a) / FRAME_HZ for a, b in runs]):
        warn(line)


def _share(cycle: Indices, part: float, least: int) -> Indices:
    return np.maximum((cycle * round(part * 1000) + 500) // 1000, least)


def _runs(true: NDArray[np.bool_]) -> list[list[int]]:
    runs: list[list[int]] = (
        np.flatnonzero(np.diff(true, prepend=0, append=0)).reshape(-1, 2).tolist()
    )
    return runs
