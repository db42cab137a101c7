"""Breaths and apneas by sound: the characteristic moment waveform of Fang et al., 2018.

`audio` and `hearing` reduce the contrast and make the time characteristic waveform (TCW), and
`rhythm` finds the scale. Times here are in frames until the events are made.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import warn
from eupnea.events import Events
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording
from eupnea.reference.hearing import Frames, analyse, runs
from eupnea.reference.microphone_faults import complaints
from eupnea.reference.quality import Fault
from eupnea.reference.rhythm import FRAME_HZ, SPAN, Rhythm, follow
from eupnea.reference.texture import Flags

Indices = NDArray[np.int_]

_LONGEST_RUN = 4096  # Running sums start afresh this often, which keeps their precision.
_LEAST_FAINT_MOMENT = 2  # With no plain sound to vouch for a maximum. A breath gives 5 to 25.
_PULL = 20  # How much quieter a minimum of the TCW must be to be taken at the window's edge.
_CLOSEST, _FARTHEST = 6, 15  # Tenths of a cycle: where the next breath is expected.
_LEAST_WEIGHT = 0.25  # Of a maximum that is far from where it was expected.
_SLACK_S = 1.0  # A breath's end is not heard, so a pause may be this much longer than it seems.
_SHORTEST_FAULT_S = 10.0


@dataclass(frozen=True)
class Params:
    # The breath length that sets the scale; 0 follows the sleeper.
    cycle_s: float = within(0.0, 0, 12)
    moment_cycles: float = within(0.3, 0.1, 0.5)  # The moment's reach to either side.
    # How far a cycle point may move to a minimum of the TCW.
    adjust_cycles: float = within(0.15, 0, 0.3)
    shortest_pause_s: float = within(10.0, 5, 60)
    rate_gate: bool = False  # An apnea must also bring the minute's rate under equation 7.

    def __post_init__(self) -> None:
        check_ranges("cmw", self)


DEFAULT = Params()
PRESETS = {"paper": Params(cycle_s=5.0, moment_cycles=0.5, rate_gate=True)}


class Scale(NamedTuple):
    """A value for each frame."""

    cycle: Indices  # The breath length; 0 without breathing.
    strength: Floats  # Of the rhythm.
    plain: Flags  # Breath sounds can be heard one by one.


class Point(NamedTuple):
    """Where a breath may start."""

    found_at: int
    time: int
    height: float  # Of the moment waveform; infinite for the first sound after a pause.
    cycle: int
    strength: float
    silence: int = 0  # How long a trusted silence it ends.


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    assert recording.sound is not None
    frames = analyse(recording.sound)
    scale = choose_scale(follow(frames), len(frames.waveform), params)
    warn_of_deafness(frames, scale.cycle)
    moment = moment_waveform(frames.waveform, _share(scale.cycle, params.moment_cycles, 2))
    found = []
    for start, end in runs(scale.cycle > 0):
        offered = [
            *ends_of_pauses(frames, scale, start, end, params),
            *maximum_points(moment, frames, scale, start, end, params),
        ]
        if points := cycle_points(sorted(offered, key=lambda point: point.found_at)):
            found.append(measure(points, end, params))
    return Events.join(found)


def choose_scale(rhythm: Rhythm, count: int, params: Params) -> Scale:
    """Each span takes the first settled scale from its own end on, unless talk comes first."""
    span = np.arange(len(rhythm.period))
    decided = np.append(span[rhythm.settled | rhythm.talk], -1)
    source = decided[np.searchsorted(decided[:-1], span)]
    source = np.where(source - span <= rhythm.reach[source], source, -1).repeat(SPAN)[:count]
    cycle = np.append(rhythm.period, 0)[source]
    if params.cycle_s:
        cycle[cycle > 0] = max(8, int(params.cycle_s * FRAME_HZ + 0.5))
    return Scale(
        cycle, np.append(rhythm.strength, 0)[source], np.append(rhythm.plain, False)[source]
    )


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
        steady = h * (h + 1) * s0  # Three times what a constant sound would give.
        moment[start:end] = (6 * second - 2 * steady + 3 * h * first) / (3 * h**3)
    return moment


def maximum_points(
    moment: Floats, frames: Frames, scale: Scale, start: int, end: int, params: Params
) -> Iterator[Point]:
    """Step 1: the maxima of the moment waveform. Where sounds are plain, one must follow."""
    after = np.arange(start + 1, end)
    height = moment[after - 1]
    least = np.where(scale.plain[after], 0, _LEAST_FAINT_MOMENT)
    has_risen = (moment[after - 2] < height) | (after == start + 1)
    after = after[has_risen & (height >= moment[after]) & (height > least)]
    cycle, plain = scale.cycle[after], scale.plain[after]
    window = _share(cycle, params.adjust_cycles, 1)
    time = start + adjust(after - 1 - start, frames.waveform[start:], window)
    # A silent minimum is flat, and the breath starts at its end.
    sounds = np.append(np.flatnonzero(frames.sounding), np.iinfo(int).max)
    sound = sounds[np.searchsorted(sounds, time)]
    time = np.where(plain, np.maximum(time, sound - 1), time)
    kept = ~plain | (sound <= after + _share(cycle, params.moment_cycles, 2))
    columns = after, time, moment[after - 1], cycle, scale.strength[after]
    return map(Point, *(column[kept].tolist() for column in columns))


def adjust(maxima: Indices, tcw: Floats, window: Indices) -> Indices:
    """Steps 3 and 4: move each point to the minimum of the TCW in a window about it."""
    widest = int(window.max(initial=0))
    shift = np.arange(-widest, widest + 1)
    at = maxima[:, None] + shift
    inside = (np.abs(shift) <= window[:, None]) & (at >= 0) & (at < len(tcw))
    cost = tcw.take(at, mode="clip") * window[:, None] + _PULL * np.abs(shift)
    moved: Indices = maxima + shift[np.where(inside, cost, np.inf).argmin(axis=1)]
    return moved


def ends_of_pauses(
    frames: Frames, scale: Scale, start: int, end: int, params: Params
) -> Iterator[Point]:
    """The first sound after a long silence starts a breath, however faint it is."""
    for first, after in np.add(runs(~frames.sounding[start:end]), start).tolist():
        if after - first >= _long(params) and after < end and scale.plain[after]:
            silence = 0 if frames.fault[first:after].any() else after - 1 - first
            cycle, strength = int(scale.cycle[after]), float(scale.strength[after])
            yield Point(after, after - 1, math.inf, cycle, strength, silence)


def cycle_points(offered: list[Point]) -> list[Point]:
    """Step 2: one maximum a cycle. The highest wins, weighted by its nearness to one cycle on."""
    chosen: list[Point] = []
    best, best_score = None, 0.0
    for point in offered:
        ends_pause = math.isinf(point.height)
        if best and 10 * (point.time - best.time) >= _CLOSEST * best.cycle:
            is_late = not chosen or 10 * (point.time - chosen[-1].time) > _FARTHEST * best.cycle
            if is_late or ends_pause:
                chosen.append(best)
                best = None
        step = point.time - chosen[-1].time if chosen else math.inf
        if ends_pause and step > 0:
            chosen.append(point)
            best = None
        elif 10 * step >= _CLOSEST * point.cycle:
            score = point.height * max(1 - 2 * abs(step / point.cycle - 1), _LEAST_WEIGHT)
            if not best or score > best_score:
                best, best_score = point, score
    return [*chosen, best] if best else chosen


def minute_rate(points: Indices, ends: Indices) -> Floats:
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


def measure(points: list[Point], end: int, params: Params) -> Events:
    """Breaths run from point to point. A pause is the silence that is left after one cycle."""
    _, time, _, cycle, strength, silence = map(np.array, zip(*points, strict=True))
    is_last = np.arange(len(time)) == len(time) - 1
    step = np.append(np.diff(time), cycle[-1])
    whole = np.where(step - cycle >= _long(params), cycle, step)
    pause = np.minimum(step - cycle, np.append(silence[1:], 0))
    rate_after = minute_rate(time, time + step)
    is_apnea = pause >= _long(params)
    if params.rate_gate:
        is_apnea &= rate_after < rate_threshold(cycle)

    onset, next_onset = (time + 0.5) / FRAME_HZ, (time + step + 0.5) / FRAME_HZ
    pause_s = np.maximum(pause / FRAME_HZ, params.shortest_pause_s)
    limit_s = np.where(is_apnea, next_onset - pause_s, np.where(is_last, end / FRAME_HZ, np.inf))
    length_s = np.minimum(whole / FRAME_HZ, limit_s - onset)
    rate = minute_rate(time, time + whole)
    kept = ~is_last | (2 * (end - time) > cycle)  # Half of the last breath will do.
    breaths = Events(
        onset[kept], length_s[kept], "breath", confidence=strength[kept], rate=rate[kept]
    )
    apneas = Events(next_onset - pause_s, pause_s, "apnea", pause=pause_s, rate=rate_after)
    return Events.join([breaths, apneas.select(is_apnea)])


def warn_of_deafness(frames: Frames, cycle: Indices) -> None:
    """Name the cause of each stretch of spans that has no scale, or only an untrusted silence."""
    starts = np.arange(0, len(cycle), SPAN)
    ends = np.minimum(starts + SPAN, len(cycle))
    fault, has_sound = frames.fault[ends - 1], np.logical_or.reduceat(frames.audible, starts)
    is_deaf = (cycle[starts] == 0) | (frames.proven[ends - 1] & ~has_sound & (fault > 0))
    noise = np.where(has_sound, Fault.MOVEMENT, Fault.NOISE)
    cause = np.where(np.isin(fault, (Fault.GOOD, Fault.NOISE)), noise, fault) * is_deaf
    codes, seconds, length_s = [], [], 0.0
    for code, following, count in zip(cause, np.append(cause, 0)[1:], ends - starts, strict=True):
        length_s = length_s + count / FRAME_HZ if code else 0
        if code != following and length_s >= _SHORTEST_FAULT_S:  # A shorter one joins the next.
            codes.append(code)
            seconds.append(length_s)
            length_s = 0
    for line in complaints(codes, seconds):
        warn(line)


def _long(params: Params) -> int:
    return math.ceil((params.shortest_pause_s - _SLACK_S) * FRAME_HZ)


def _share(cycle: Indices, part: float, least: int) -> Indices:
    return np.maximum((cycle * round(part * 1000) + 500) // 1000, least)
