"""Apneas, hypopnea candidates and bad signal. docs/methods/score.md explains the rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.ranges import check_ranges, within
from eupnea.recording import Recording, Sound
from eupnea.reference.hearing import listen
from eupnea.reference.quality import Fault
from eupnea.reference.texture import Flags
from eupnea.reference.ventilation import (
    FRAME_HZ,
    WINDOW,
    Ventilation,
    in_frames,
    lately,
    measure_ventilation,
)


@dataclass(frozen=True)
class Params:
    """Falls are shares of the baseline."""

    apnea_fall: float = 0.85
    hypopnea_fall: float = 0.3
    shortest_s: float = 10.0
    longest_s: float = 90.0  # Without effort, a longer fall is put down to the sensors.
    standout_s: float = 100.0  # The air that a hypopnea must lose, in seconds of the unrest.
    smoothing_s: float = within(1.0, 0.2, 1)
    skip_after_sigh: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.hypopnea_fall <= self.apnea_fall < 1:
            raise InputError(
                f"score needs 0 < hypopnea_fall <= apnea_fall < 1, "
                f"not {self.hypopnea_fall:g} and {self.apnea_fall:g}"
            )
        if not 6 <= self.shortest_s < self.longest_s:
            raise InputError(
                f"score needs 6 <= shortest_s < longest_s, "
                f"not {self.shortest_s:g} and {self.longest_s:g}"
            )
        check_ranges("score", self)


DEFAULT = Params()
PRESETS = {"infant": Params(smoothing_s=0.4)}  # Breaths as fast as an adult's heart.

_QUARTILE_EXCESS = 0.05  # The baseline is this much above an average breath.
_FULL_RECOVERY = 1.2
_COUNTED_S = 20
_STEADY = 0.06  # The unrest of quiet sleep, which does not count,
_RESTLESS = 0.2  # and of waking, beyond which it is mostly the events themselves.
_EFFORT = 0.15  # Of the baseline; heartbeat ripple stays below it.
_SIGH = 1.75
_SILENT_AIR = 0.3  # With this little air, silence makes an apnea.
_EFFORT_FRAMES = 15
_PAUSE_FRAMES = 3
_TRAIN_S = 60
_SIGH_PAUSE_S = 20


class _Shape(NamedTuple):
    """In frames: how a run of low windows becomes an event."""

    rest: int  # It is over after this many windows that are not low.
    lead: int  # It began this long before its first window ended,
    extra: int  # and it is this much longer than its run.


_APNEA = _Shape(rest=25, lead=29, extra=26)
_HYPOPNEA = _Shape(rest=40, lead=21, extra=15)


class _Fall(NamedTuple):
    frames: slice  # From its first low window to its last.
    low: Flags  # Within `frames`.
    rest: slice  # The windows after it, up to the decision.
    onset_s: float
    length_s: float
    unbroken_s: float


class _Scored(NamedTuple):
    onset_s: float
    length_s: float
    kind: str
    measure: float


@dataclass(frozen=True, eq=False)
class _Ears:
    """For the window that ends at each frame."""

    good: Flags
    silent: Flags
    breathes: Flags  # A sound began in it.


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    air = measure_ventilation(recording, params.smoothing_s, 1 - params.apnea_fall)
    scorer = _Scorer(air, _ears(recording.sound, len(air.air)), params)
    still = _falls(air.least_air < 1 - params.apnea_fall, air, _APNEA)
    reduced = _falls(scorer.reduced, air, _HYPOPNEA)
    decisions = [(fall, scorer.judge_apnea) for fall in still]
    decisions += [(fall, scorer.judge_hypopnea) for fall in reduced]
    for fall, judge in sorted(decisions, key=lambda decision: decision[0].rest.stop):
        if fall.unbroken_s >= params.shortest_s:
            judge(fall)
    parts = []
    for rows, column in ((scorer.events, "depth"), ([*scorer.bad, *_faults(air)], "fault")):
        if rows:
            onset, length, kind, measure = zip(*rows, strict=True)
            parts.append(Events(onset, length, kind, **{column: measure}))
    return Events.join(parts)


def _ears(sound: Sound | None, frames: int) -> _Ears:
    if sound is None:
        return _Ears(*np.zeros((3, frames), bool))
    hearing = listen(sound)
    audible = in_frames(hearing.audible, frames, False)[:, -1]
    return _Ears(
        in_frames(hearing.fault, frames, Fault.GAP)[:, -1] == Fault.GOOD,
        ~lately(audible, WINDOW),
        lately(audible & ~np.roll(audible, 1), WINDOW),
    )


def _faults(air: Ventilation) -> Iterator[_Scored]:
    edges = np.flatnonzero(np.diff(air.fault, prepend=0, append=0)).tolist()
    for start, stop in pairwise(edges):
        if fault := int(air.fault[start]):
            yield _Scored(start / FRAME_HZ, (stop - start) / FRAME_HZ, "bad_signal", fault)


def _falls(low: Flags, air: Ventilation, shape: _Shape) -> Iterator[_Fall]:
    """Runs of low windows, joined across a single breath but not across a fault."""
    runs = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    blind = np.append(np.flatnonzero(np.isnan(air.air)), len(low))
    decided = np.minimum(runs[:, 1] + shape.rest, blind[np.searchsorted(blind, runs[:, 1])] + 1)
    ends = np.flatnonzero(decided <= np.append(runs[1:, 0], np.inf)) + 1
    for first, last in zip(np.append(0, ends), ends, strict=False):
        start, stop = int(runs[first, 0]), int(runs[last - 1, 1])
        yield _Fall(
            slice(start, stop),
            low[start:stop],
            slice(stop, int(decided[last - 1])),
            (start - shape.lead) / FRAME_HZ,
            (stop - start + shape.extra) / FRAME_HZ,
            (int(np.diff(runs[first:last]).max()) + shape.extra) / FRAME_HZ,
        )


class _Scorer:
    """Decides on each fall in turn, since an event is judged in the light of the one before."""

    def __init__(self, air: Ventilation, ears: _Ears, params: Params) -> None:
        self._air, self._ears, self._params = air, ears, params
        self._apnea_frame = -1  # The last window of the last apnea.
        self._event_end_s = self._candidate_end_s = -np.inf
        self.reduced = air.air < 1 - params.hypopnea_fall - _QUARTILE_EXCESS
        self.events: list[_Scored] = []
        self.bad: list[_Scored] = []

    def judge_apnea(self, fall: _Fall) -> None:
        air, ears, params = self._air, self._ears, self._params
        kind = self._kind(fall)
        # Sensors that go quiet for too long, or straight after a tug, have come off.
        tugged = self._follows_fault(fall) and self._is_alone(fall)
        longest_s = _SIGH_PAUSE_S if tugged else params.longest_s
        if fall.length_s > longest_s and kind in ("apnea", "central_apnea"):
            if tugged or not air.fault[fall.rest].any():
                self.bad.append(_Scored(fall.onset_s, fall.length_s, "bad_signal", Fault.OFF))
            return
        level = float(air.least_air[fall.frames][fall.low].mean())
        goes_on = (
            self._apnea_frame >= 0 and self.reduced[self._apnea_frame : fall.frames.start].all()
        )
        heard = self._can_hear(fall) and ears.breathes[fall.frames][fall.low].mean() > 0.75
        if self._recovery(fall) >= 2 * level and not goes_on and not heard:
            self._apnea_frame = fall.frames.stop - 1
            self._score(fall, kind, level)

    def judge_hypopnea(self, fall: _Fall) -> None:
        air, ears, params = self._air, self._ears, self._params
        start = fall.frames.start
        if self._apnea_frame >= start or fall.length_s > params.longest_s:
            return
        level = float(air.air[fall.frames][fall.low].mean())
        recovery = self._recovery(fall)
        if min(air.before[start], recovery) < 1.5 * level:
            return
        if (
            level < _SILENT_AIR
            and self._can_hear(fall)
            and ears.silent[fall.frames][fall.low].mean() > 0.5
            and ears.breathes[fall.rest].any()
        ):
            self._score(fall, self._kind(fall), level)
            return
        shortfall = (1 - params.hypopnea_fall) * min(recovery, _FULL_RECOVERY) - level
        lost_s = shortfall * min(fall.low.sum() / FRAME_HZ, _COUNTED_S)
        if fall.onset_s - self._event_end_s < _TRAIN_S:
            lost_s *= 2
        unrest = min(air.unrest[start], _RESTLESS) - _STEADY
        if lost_s >= max(params.standout_s * unrest, 1):
            self._score(fall, "hypopnea", level)

    def _recovery(self, fall: _Fall) -> float:
        """The most air just after the fall. An arousal may hide it; any other fault voids it."""
        faults = self._air.fault[fall.rest]
        if faults.any():
            return np.inf if faults.max() in (Fault.MOVEMENT, Fault.CLIPPED) else -1
        return float(np.fmax.reduce(self._air.air[fall.rest], initial=-1))

    def _can_hear(self, fall: _Fall) -> bool:
        return bool(self._ears.good[fall.frames.start : fall.rest.stop].all())

    def _kind(self, fall: _Fall) -> str:
        effort = self._air.effort[fall.frames][fall.low]
        if 2 * np.isnan(effort).sum() > len(effort):
            return "apnea"
        efforts = np.cumsum(effort >= _EFFORT)
        if efforts[-1] < min(_EFFORT_FRAMES, len(effort) / 2):
            return "central_apnea"
        paused = np.count_nonzero((effort < _EFFORT) & (efforts < _EFFORT_FRAMES))
        return "mixed_apnea" if paused >= _PAUSE_FRAMES else "obstructive_apnea"

    def _score(self, fall: _Fall, kind: str, level: float) -> None:
        alone = self._is_alone(fall)
        self._candidate_end_s = fall.onset_s + fall.length_s
        if alone and self._params.skip_after_sigh and self._follows_sigh(fall, kind):
            return
        onset_s = max(fall.onset_s, self._event_end_s)
        self._event_end_s = self._candidate_end_s
        self.events.append(_Scored(onset_s, self._event_end_s - onset_s, kind, 1 - level))

    def _follows_sigh(self, fall: _Fall, kind: str) -> bool:
        """Shallow breaths, or a short pause without effort, just after a sigh or a movement."""
        air, start = self._air, fall.frames.start
        effortless = kind == "central_apnea" or (kind == "apnea" and not air.from_flow[start])
        if kind != "hypopnea" and not (effortless and fall.length_s < _SIGH_PAUSE_S):
            return False
        return bool(self._follows_fault(fall) or air.before[start] >= _SIGH)

    def _follows_fault(self, fall: _Fall) -> bool:
        start = fall.frames.start
        return bool(np.isnan(self._air.air[max(start - WINDOW, 0) : start]).any())

    def _is_alone(self, fall: _Fall) -> bool:
        return fall.onset_s - self._candidate_end_s >= _TRAIN_S
