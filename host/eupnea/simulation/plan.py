"""What the sleeper does, one cycle of effort at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eupnea.events import Events
from eupnea.recording import Floats
from eupnea.simulation.scenario import Scenario
from eupnea.simulation.wander import wander

_SETTLING_S = 90.0  # Ordinary breathing first, as when a sleeper lies down.
_SHORTEST_GAP_S = 15.0
_SHORTEST_MIXED_S = 18.0  # Room for both a pause and a few efforts.
_DEEPEST_IN_APNEA = 0.05
_WANDER_STEP_S = 10.0


class Cycle(NamedTuple):
    """Sizes are shares of an ordinary tidal volume."""

    onset: float
    length: float
    inhale: float  # Seconds.
    depth: float  # Air moved.
    paradox: float  # Volume shifted from the rib cage to the abdomen, against a narrow airway.
    is_breath: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """A column for each field of Cycle. The cycles cover the night without gaps."""

    seconds: float
    onset: Floats
    length: Floats
    inhale: Floats
    depth: Floats
    paradox: Floats
    is_breath: Floats
    episodes: Events

    def truth(self) -> Events:
        """Efforts that move no air are neither breaths nor peaks."""
        counted = self.is_breath > 0
        onset, inhale, depth = self.onset[counted], self.inhale[counted], self.depth[counted]
        breaths = Events(onset, self.length[counted], "breath", ti=inhale, size=depth)
        everything = Events.join([breaths, Events(onset + inhale, 0.0, "peak"), self.episodes])
        return everything.select((everything.onset >= 0) & (everything.end <= self.seconds))


class _Sleeper:
    """Breathes onward from `now`, and keeps a record."""

    def __init__(self, seconds: float, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        times = np.arange(0, seconds + _WANDER_STEP_S, _WANDER_STEP_S)
        spread = scenario.unevenness
        self._usual_length = scenario.breath_s * np.exp(0.6 * spread * wander(times, 150, rng))
        self._usual_depth = np.exp(0.8 * spread * wander(times, 240, rng))
        self._extra_drive = 0.0  # What is left of the urge to breathe after an event.
        self.now = -rng.uniform(0.1, 0.3) * scenario.breath_s  # A recording starts mid-breath.
        self.cycles: list[Cycle] = []

    def _usual(self) -> tuple[float, float]:
        at = min(int(max(self.now, 0) / _WANDER_STEP_S), len(self._usual_depth) - 1)
        return float(self._usual_length[at]), float(self._usual_depth[at])

    def _add(self, length: float, depth: float, paradox: float, is_breath: bool) -> None:
        duty = 0.41 + 0.25 * self._scenario.unevenness * self._rng.uniform(-2, 2)
        self.cycles.append(Cycle(self.now, length, duty * length, depth, paradox, is_breath))
        self.now += length

    def breathe(self, stretch: float = 1.0, size: float = 1.0) -> None:
        length, depth = self._usual()
        spread = self._scenario.unevenness
        shared, own = np.clip(self._rng.standard_normal(2), -2.5, 2.5).tolist()
        # A longer breath tends to be a deeper one; recovery breaths are deep and a little quick.
        length *= stretch * (1 + 0.8 * spread * shared) / (1 + 0.15 * self._extra_drive)
        depth *= size * (1 + spread * (0.5 * shared + 0.7 * own)) * (1 + self._extra_drive)
        self._add(length, depth, 0.0, True)
        self._extra_drive *= 0.5 ** (length / 5)

    def breathe_until(self, time: float) -> None:
        while self.now < time:
            self.breathe()

    def _strain(self, seconds: float, air: float, first: float, last: float) -> None:
        """Efforts that grow from `first` to `last`, and move the share `air` of the usual."""
        length, depth = self._usual()
        count = max(1, round(seconds / length))
        lengths, depths = 1 + self._scenario.unevenness * self._rng.uniform(-1.5, 1.5, (2, count))
        for span, size, paradox in zip(
            lengths * seconds / lengths.sum(), depths, np.linspace(first, last, count), strict=True
        ):
            self._add(span, air * depth * size, paradox * depth * size, air > _DEEPEST_IN_APNEA)

    def suffer(self, kind: str, seconds: float) -> None:
        uniform = self._rng.uniform
        if kind == "hypopnea":
            effort = uniform(0.01, 0.06)
            self._strain(seconds, uniform(0.3, 0.55), effort, 1.5 * effort)
        else:
            still = {"central_apnea": 1.0, "mixed_apnea": uniform(0.4, 0.55)}.get(kind, 0.0)
            if still > 0:
                self._add(still * seconds, 0.0, 0.0, False)
            if still < 1:
                effort, leak = uniform(0.13, 0.22), uniform(0, _DEEPEST_IN_APNEA)
                self._strain((1 - still) * seconds, leak, effort, uniform(1.3, 2.0) * effort)
        self._extra_drive = uniform(0.2, 0.5) if kind == "hypopnea" else uniform(0.4, 0.9)


def _deal(kinds: tuple[str, ...], rng: np.random.Generator) -> Iterator[str]:
    """Every kind comes up before any comes up more often than it is listed."""
    while True:
        yield from (kinds[at] for at in rng.permutation(len(kinds)))


def _episodes(
    seconds: float, scenario: Scenario, rng: np.random.Generator
) -> list[tuple[str, float]]:
    """The kind and length of everything but ordinary breathing, in a random order."""
    hours = seconds / 3600
    shortest, longest = scenario.event_s
    deck = _deal(scenario.kinds, rng)
    episodes = [("sigh", 1.5 * scenario.breath_s)] * round(scenario.sighs_per_hour * hours)
    for _ in range(round(scenario.movements_per_hour * hours)):
        episodes.append(("movement", rng.uniform(4, 12)))
    for _ in range(round(scenario.events_per_hour * hours)):
        kind = next(deck)
        least = np.clip(_SHORTEST_MIXED_S, shortest, longest) if kind == "mixed_apnea" else shortest
        episodes.append((kind, least + (longest - least) * rng.beta(1.2, 2.0)))
    return [episodes[at] for at in rng.permutation(len(episodes))]


def _schedule(
    seconds: float, scenario: Scenario, rng: np.random.Generator
) -> Iterator[tuple[float, str, float]]:
    """The earliest start, kind and length of each episode. Those that do not fit are left out."""
    episodes = _episodes(seconds, scenario, rng)
    gap = max(_SHORTEST_GAP_S, 3 * scenario.breath_s) + scenario.breath_s
    settling = min(_SETTLING_S, seconds / 3)
    booked = settling + np.cumsum([0.0, *(length + gap for _, length in episodes)])
    count = max(int(np.searchsorted(booked, seconds, "right")) - 1, 0)
    spare = rng.dirichlet(np.full(count + 1, 0.8)) * (seconds - booked[count])
    for start, (kind, length) in zip(booked[:count] + spare.cumsum()[:-1], episodes, strict=False):
        yield start, kind, length


def plan_night(seconds: float, scenario: Scenario, rng: np.random.Generator) -> Plan:
    sleeper = _Sleeper(seconds, scenario, rng)
    onsets, lengths, kinds = [], [], []
    for start, kind, length in _schedule(seconds, scenario, rng):
        sleeper.breathe_until(start)
        onset = sleeper.now
        if kind == "sigh":
            sleeper.breathe(stretch=1.5, size=rng.uniform(2.2, 3.0))
        elif kind != "movement":
            sleeper.suffer(kind, length)
        onsets.append(onset)
        lengths.append(length if kind == "movement" else sleeper.now - onset)
        kinds.append(kind)
    sleeper.breathe_until(seconds + scenario.breath_s)
    onset_s, length_s, inhale_s, depth, paradox, is_breath = np.array(sleeper.cycles).T.copy()
    episodes = Events(onsets, lengths, kinds)
    return Plan(seconds, onset_s, length_s, inhale_s, depth, paradox, is_breath, episodes)
