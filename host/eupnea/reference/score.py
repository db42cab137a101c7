"""Apneas, hypopneas and bad signal. docs/methods/score.md explains the rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.ranges import check_ranges, within
from eupnea.recording import Floats, Recording
from eupnea.reference import oximetry
from eupnea.reference.falls import Fall, Limits, find_falls
from eupnea.reference.quality import Fault
from eupnea.reference.ventilation import FRAME_HZ, WINDOW, Ventilation, measure_ventilation


@dataclass(frozen=True)
class Params:
    """Falls are shares of the baseline."""

    apnea_fall: float = 0.85
    hypopnea_fall: float = 0.3
    shortest_s: float = 10.0
    longest_s: float = 90.0  # Without effort, a longer fall is put down to the sensors.
    standout_s: float = 100.0  # The air that a lone hypopnea must lose, in seconds of the unrest.
    smoothing_s: float = within(1.0, 0.2, 1)
    skip_after_sigh: bool = True
    desaturation_percent: float = within(3.0, 2, 10)  # The AASM has 3, and 4 as an alternative.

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
        if self.standout_s < 0:
            raise InputError(f"score.standout_s is {self.standout_s:g}; it must be 0 or more")
        check_ranges("score", self)


DEFAULT = Params()
PRESETS = {"infant": Params(smoothing_s=0.4)}  # Breaths as fast as an adult's heart.


class Fitted(NamedTuple):
    """From `tools.accuracy.fit_score`, on real nights. Neighbouring values score within 0.01."""

    hunger_weight: float = 0.5
    length_weight: float = 0.01  # For each second.
    lone_belt_evidence: float = 1.1
    evidence: float = 1.6  # With airflow or two belts in step, which show a true fall deeply.
    confirmed_evidence: float = 0.8  # With a desaturation. Two belts in step need as much as one.
    restless: float = 0.25


FITTED = Fitted()

_REDUCED = 2 / 3  # A fall is followed from this part of `hypopnea_fall`.
_LARGEST_OVERSHOOT = 0.3
_LARGEST_HUNGER = 1.5
_HUNGER_WINDOWS = 64  # Hunger fades over five minutes,
_RESTLESS_FALLS = 16  # and restlessness over this many falls.
_EVEN_PERIOD = 0.8  # The shorter of two periods that keep time, against the longer.
_LONGEST_PERIOD_S = 100
_PERIODIC_BEATS = 3  # With two, the healthy sleepers of Apnea-ECG gain events.
_COUNTED_S = 20  # A fall counts for no more than this length.
_DOUBT_S = 2  # A fall with sharp edges can measure this much too long.
_STEADY = 0.09  # The unrest of quiet sleep, in which any clear fall can be confirmed.
_OPPOSED_S = 14  # Three efforts. A shift in bed can put the belts out of step for less.
_SIGH = 1.75
_SILENT_AIR = 0.3  # With this little air, silence makes an apnea.
_LONGEST_APNEA_S = 125  # A sensor that is still for 130 s is off, by `quality`.
_TRAIN_FRAMES = 60 * FRAME_HZ
_SIGH_PAUSE_S = 20
# Blood takes time to reach the finger, so SpO2 is followed from this long after a fall's onset to
# this long after its end. In the IIT nights it is lowest 15 s after the end; in 95%, within 32 s.
_SOONEST_S, _LATEST_S = 5, 35


class Evidence(NamedTuple):
    """All that the decisions need, none of which depends on `Fitted`."""

    falls: list[Fall]
    desaturations: list[float]  # For each fall, in percent; NaN without an oximeter's readings.
    faults: Events


class _Verdict(NamedTuple):
    kind: str
    by_breathing: bool  # It is an event if no oximeter has a say.
    needs: float  # Else, if it has this desaturation.


def detect(recording: Recording, params: Params = DEFAULT) -> Events:
    return decide(gather(recording, params), params)


def gather(recording: Recording, params: Params = DEFAULT) -> Evidence:
    still, reduced = 1 - params.apnea_fall, 1 - _REDUCED * params.hypopnea_fall
    air = measure_ventilation(recording, params.smoothing_s, still)
    falls = find_falls(air, recording.sound, Limits(reduced, still, params.shortest_s * FRAME_HZ))
    desaturations = [np.nan] * len(falls)
    if "spo2" in recording.signals:
        spo2 = oximetry.readings(recording.signals["spo2"])
        spo2 = np.append(spo2, np.full(len(air.air) // round(FRAME_HZ) + 1, np.nan))
        deadlines = [fall.known for fall in falls[1:]] + [len(air.air) - 1]
        desaturations = [_desaturation(spo2, *each) for each in zip(falls, deadlines, strict=False)]
    return Evidence(falls, desaturations, _faults(air))


def decide(evidence: Evidence, params: Params = DEFAULT, fitted: Fitted = FITTED) -> Events:
    rows = list(_events(evidence, params, fitted))
    if not rows:
        return evidence.faults
    onset, end, kind, *measures = zip(*rows, strict=True)
    columns = dict(zip(("depth", "desaturation", "sure", "fault"), measures, strict=True))
    found = Events(np.divide(onset, FRAME_HZ), np.subtract(end, onset) / FRAME_HZ, kind, **columns)
    return Events.join([found, evidence.faults])


def _events(
    evidence: Evidence, params: Params, fitted: Fitted
) -> Iterator[tuple[int, int, str, float, float, float, float]]:
    judge, reported = _Judge(params, fitted), 0
    for fall, desaturation in zip(evidence.falls, evidence.desaturations, strict=True):
        kind, by_breathing, needs = judge.verdict(fall)
        onset = max(fall.onset, reported)
        if kind == "bad_signal":
            measures = np.nan, np.nan, np.nan, float(Fault.OFF)
        elif fall.end - onset < params.shortest_s * FRAME_HZ and not fall.is_still:
            continue
        elif by_breathing if np.isnan(desaturation) else desaturation > needs - oximetry.HALF_STEP:
            sure = kind != "hypopnea" or not np.isnan(desaturation)
            measures = 1 - fall.level, desaturation, float(sure), np.nan
        else:
            continue
        reported = fall.end
        yield onset, fall.end, kind, *measures


def _desaturation(spo2: Floats, fall: Fall, deadline: int) -> float:
    """The largest drop in SpO2 that the fall can have caused, as far as is seen by `deadline`."""
    first, end = int(fall.onset / FRAME_HZ) + _SOONEST_S, int(fall.end / FRAME_HZ)
    seen = spo2[first : min(end + _LATEST_S, int(deadline / FRAME_HZ)) + 1]
    if 4 * np.isfinite(seen).sum() <= 3 * len(seen):
        return np.nan
    return round(float(np.fmax.reduce(np.fmax.accumulate(seen) - seen, initial=0)), 1)


def _faults(air: Ventilation) -> Events:
    edges = np.flatnonzero(np.diff(air.fault, prepend=0, append=0))
    start, stop = np.reshape([each for each in pairwise(edges) if air.fault[each[0]]], (-1, 2)).T
    fault = air.fault[start.astype(int)]
    return Events(start / FRAME_HZ, (stop - start) / FRAME_HZ, "bad_signal", fault=fault)


def _drop(larger: float, smaller: float) -> float:
    """How far one size is below another, from 0 to 1."""
    return 1 - smaller / larger if larger > smaller else 0.0


def _contrast(fall: Fall) -> float:
    return _drop(min(fall.before, fall.recovery), fall.level)


class _Judge:
    """Takes the falls in turn, since each is judged in the light of those before.

    `hunger` adds up how far recent recoveries overshot the baseline: a sleeper who lacked air makes
    up for it. `restlessness` is how unlike each other they were: a sleeper's are much of a size,
    and the movements of waking are not.
    """

    def __init__(self, params: Params, fitted: Fitted) -> None:
        self._params, self._fitted = params, fitted
        self._hunger = self._restlessness = 0.0
        self._peaks: list[float] = []
        self._window = self._fall_end = self._period = self._beats = 0
        self._event_end = self._apnea_end = -np.inf

    def verdict(self, fall: Fall) -> _Verdict:
        length_s = (fall.end - fall.onset) / FRAME_HZ
        alone = fall.onset - self._event_end >= _TRAIN_FRAMES
        if self._came_off(fall, length_s, alone):
            return _Verdict("bad_signal", True, 0)
        longest_s = _LONGEST_APNEA_S if fall.is_still else self._params.longest_s
        if fall.into_fault or length_s > longest_s:
            return _Verdict("", False, np.inf)
        self._hunger *= (1 - 1 / _HUNGER_WINDOWS) ** (fall.known // WINDOW - self._window)
        self._window = fall.known // WINDOW
        self._compare_peaks(fall.peak)
        self._count_beats(fall)
        verdict = self._judge(fall, length_s, alone)
        if fall.is_still:
            self._apnea_end = fall.end
        if _drop(fall.recovery, fall.level) >= self._params.hypopnea_fall:
            self._hunger += min(max(fall.recovery - 1, 0), _LARGEST_OVERSHOOT)
        return verdict

    def _came_off(self, fall: Fall, length_s: float, alone: bool) -> bool:
        """Sensors that go quiet for too long, or straight after a tug, have come off."""
        if not fall.is_still or fall.kind not in ("apnea", "central_apnea"):
            return False
        if fall.after_fault and alone:
            return length_s > _SIGH_PAUSE_S
        return length_s > self._params.longest_s and not fall.into_fault

    def _compare_peaks(self, peak: float) -> None:
        changes = [_drop(max(peak, other), min(peak, other)) for other in self._peaks]
        self._restlessness += (min(changes, default=0) - self._restlessness) / _RESTLESS_FALLS
        self._peaks = [peak, *self._peaks[:1]]

    def _count_beats(self, fall: Fall) -> None:
        """Count the clear falls in a row that keep time, as in Cheyne-Stokes breathing."""
        period = fall.end - self._fall_end
        keeps_time = min(period, self._period) > _EVEN_PERIOD * max(period, self._period)
        is_clear = _contrast(fall) >= self._params.hypopnea_fall
        goes_on = is_clear and keeps_time and period < _LONGEST_PERIOD_S * FRAME_HZ
        self._beats = self._beats + 1 if goes_on else 0
        self._fall_end, self._period = fall.end, period

    def _judge(self, fall: Fall, length_s: float, alone: bool) -> _Verdict:
        params, fitted = self._params, self._fitted
        counted_s = min(length_s, _COUNTED_S)
        evidence = self._evidence(fall, counted_s)
        no_air = not fall.heard if fall.is_still else fall.silent and fall.level < _SILENT_AIR
        is_apnea = no_air and _drop(fall.recovery, fall.level) >= 0.5
        contrast = _contrast(fall)
        is_clear = contrast >= params.hypopnea_fall
        stands_out = is_clear and contrast * counted_s >= params.standout_s * fall.unrest
        # A fall in air hardly shows on one belt, or on two that work against each other. Just after
        # an apnea that is no excuse, since its recovery breaths have raised the baseline.
        opposed = fall.opposed and length_s >= _OPPOSED_S
        faint = fall.lone_belt or (opposed and fall.onset - self._apnea_end > _TRAIN_FRAMES)
        in_train = evidence >= (fitted.lone_belt_evidence if faint else fitted.evidence)
        in_train = in_train or self._beats >= _PERIODIC_BEATS
        enough = fitted.confirmed_evidence if faint or fall.from_flow else fitted.lone_belt_evidence
        steady = is_clear and fall.unrest <= _STEADY
        if not (is_apnea or stands_out or in_train or steady or evidence >= enough):
            return _Verdict("", False, np.inf)

        stands_out = stands_out and length_s >= params.shortest_s + _DOUBT_S
        restless = self._restlessness > fitted.restless and (fall.lone_belt or not is_apnea)
        scored = (is_apnea or stands_out or in_train) and not (restless or fall.belts_breathe)
        kind = fall.kind if is_apnea else "hypopnea"
        if scored:
            self._event_end = fall.end
            scored = in_train or not (alone and self._follows_sigh(fall, kind, length_s))
        needs = params.desaturation_percent * (2 if restless else 1)
        return _Verdict(kind, scored, 0 if scored and is_apnea else needs)

    def _evidence(self, fall: Fall, counted_s: float) -> float:
        rebound, fitted = _drop(fall.recovery, fall.level), self._fitted
        if rebound < self._params.hypopnea_fall:
            return 0
        hunger = min(self._hunger, _LARGEST_HUNGER)
        return rebound + fitted.hunger_weight * hunger + fitted.length_weight * counted_s

    def _follows_sigh(self, fall: Fall, kind: str, length_s: float) -> bool:
        """Shallow breaths, or a short pause without effort, just after a sigh or a movement."""
        effortless = kind == "central_apnea" or (kind == "apnea" and not fall.from_flow)
        natural = kind == "hypopnea" or (effortless and length_s < _SIGH_PAUSE_S)
        return (
            self._params.skip_after_sigh and natural and (fall.after_fault or fall.before >= _SIGH)
        )
