"""Finds the stretches in which less air moves, and measures each. `score` decides on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Sound
from eupnea.reference.hearing import listen
from eupnea.reference.quality import Fault
from eupnea.reference.texture import Flags
from eupnea.reference.ventilation import RECENT, WINDOW, Ventilation, in_frames, lately

_RESUMED = 0.5  # This much air ends an apnea.
_EFFORT = 0.15  # Heartbeat ripple and a leak stay below this,
_MISMATCH = 0.035  # and move the belts alike, to within this. Efforts against a shut airway do not.
_EFFORT_FRAMES = 15
_PAUSE_FRAMES = 3
_IDLE_FRAMES = 75  # What came before this long without effort was a twitch, or the belts settling.
_FULL_BREATH = 0.8
_HIDES_RECOVERY = ~np.isin(list(Fault), (Fault.GOOD, Fault.MOVEMENT, Fault.CLIPPED))  # By fault.

# A window is low only once the last full breath has left it. So, in frames, a fall began this long
# before its first low window ended, and is this much longer than its run. Measured on sines.
_STILL_LEAD, _STILL_EXTRA = 29, 26
_REDUCED_LEAD, _REDUCED_EXTRA = 21, 16


class Limits(NamedTuple):
    reduced: float  # Shares of the baseline.
    still: float
    shortest: float  # Frames.


class Fall(NamedTuple):
    """Times are in frames, and sizes are shares of the baseline."""

    onset: int
    end: int
    known: int  # When its recovery has been seen.
    is_still: bool  # It holds an apnea, which its times and level then describe.
    kind: str  # Its type, if it is an apnea.
    level: float
    before: float
    recovery: float
    peak: float  # The most motion in the recovery, in the signal's own unit.
    unrest: float
    from_flow: bool
    lone_belt: bool
    opposed: bool  # The belts worked against each other for most of it.
    belts_breathe: bool  # The airflow fell, but two belts show full breaths.
    after_fault: bool
    into_fault: bool  # A fault other than an arousal hides the recovery.
    heard: bool  # Breaths were heard all through it.
    silent: bool  # Nothing was heard in it, and breaths were afterwards.


@dataclass(frozen=True, eq=False)
class _Ears:
    """For the window that ends at each frame."""

    good: Flags
    silent: Flags
    breathes: Flags  # A sound began in it.


class _Span(NamedTuple):
    start: int
    stop: int
    still: NDArray[np.intp] | None  # The frames of its apnea.


def find_falls(air: Ventilation, sound: Sound | None, limits: Limits) -> list[Fall]:
    ears, last = _ears(sound, len(air.air)), len(air.air) - 1
    spans = list(_spans(air, limits))
    next_stops = [span.stop for span in spans[1:]] + [last]
    return [
        _measure(air, ears, span, min(span.stop + RECENT - 1, next_stop, last))
        for span, next_stop in zip(spans, next_stops, strict=False)
    ]


def _runs(flags: Flags) -> list[list[int]]:
    return list(np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist())


def _spans(air: Ventilation, limits: Limits) -> Iterator[_Span]:
    """Runs of reduced air that are long enough. The first real breath after an apnea cuts one."""
    still, resumed = air.least_air < limits.still, air.least_air >= max(_RESUMED, limits.still)
    pauses = [(a, b) for a, b in _runs(still)[::-1] if b - a + _STILL_EXTRA >= limits.shortest]
    for start, stop in _runs(still | (air.air < limits.reduced)):
        while pauses and pauses[-1][0] < stop:
            first, last = pauses.pop()
            if first >= start:
                begun = start + int(np.flatnonzero(resumed[start:first]).max(initial=0))
                last += int(np.flatnonzero(resumed[last:stop]).min(initial=stop - last))
                # Once air has stopped, belts that oppose each other show that it stays so.
                shut = np.append(still[begun:first], still[first:last] | air.opposed[first:last])
                yield _Span(start, last, begun + np.flatnonzero(shut))
                start = last + 1
        if stop - start + _REDUCED_EXTRA >= limits.shortest:
            yield _Span(start, stop, None)


def _measure(air: Ventilation, ears: _Ears, span: _Span, known: int) -> Fall:
    start, stop, still = span
    if still is None:
        low, sizes, lead, extra = np.arange(start, stop), air.air, _REDUCED_LEAD, _REDUCED_EXTRA
    else:
        low, sizes, lead, extra = still, air.least_air, _STILL_LEAD, _STILL_EXTRA
    failed = np.flatnonzero(_HIDES_RECOVERY[air.fault[stop : known + 1]]).tolist()
    known = stop + failed[0] if failed else known
    rest = slice(stop, known + 1)
    from_flow, paired = bool(air.from_flow[start]), bool(air.paired[start])
    can_hear = bool(ears.good[start : known + 1].all())
    return Fall(
        onset=int(low[0]) - lead,
        end=int(low[-1]) + 1 - lead + extra,
        known=known,
        is_still=still is not None,
        kind=_kind(air, low),
        level=float(sizes[low].mean()),
        before=float(air.before[start]),
        recovery=float(air.before[known]) if known >= stop else 0.0,
        peak=float(air.motion[rest].max(initial=0)),
        unrest=float(air.unrest[start]),
        from_flow=from_flow,
        lone_belt=not (from_flow or paired),
        opposed=bool(air.opposed[low].mean() > 0.5),
        belts_breathe=from_flow and paired and (air.belt_air[low] >= _FULL_BREATH).mean() > 0.5,
        after_fault=bool(np.isnan(air.air[max(start - WINDOW, 0) : start]).any()),
        into_fault=bool(failed),
        heard=can_hear and ears.breathes[low].mean() > 0.75,
        silent=can_hear and ears.silent[low].mean() > 0.5 and bool(ears.breathes[rest].any()),
    )


def _kind(air: Ventilation, low: NDArray[np.intp]) -> str:
    known = np.isfinite(air.effort[low])
    if 2 * known.sum() < len(low):
        return "apnea"
    tries = known & ((air.effort[low] >= _EFFORT) | (air.mismatch[low] >= _MISMATCH))
    if (idle := tries.tobytes().rfind(bytes(_IDLE_FRAMES))) > 0:
        tries[:idle] = False
    efforts = np.cumsum(tries)
    if efforts[-1] < min(_EFFORT_FRAMES, len(low) / 2):
        return "central_apnea"
    paused = np.count_nonzero(known & ~tries & (efforts < _EFFORT_FRAMES))
    return "mixed_apnea" if paused >= _PAUSE_FRAMES else "obstructive_apnea"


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
