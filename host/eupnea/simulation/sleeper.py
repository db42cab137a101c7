"""The textbook sleeper, whose events start and stop at once, one cycle of effort at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eupnea.events import Event
from eupnea.simulation.scenario import Scenario
from eupnea.simulation.wander import wander

DEEPEST_IN_APNEA = 0.05
_SHORTEST_MIXED_S = 18.0  # Room for both a pause and a few efforts.
_WANDER_STEP_S = 10.0


class Cycle(NamedTuple):
    """Sizes are shares of an ordinary tidal volume."""

    onset: float
    length: float
    inhale: float  # Seconds.
    depth: float  # Air moved.
    paradox: float  # Volume shifted from the rib cage to the abdomen, against a narrow airway.
    is_breath: bool
    ventilation: float  # Air moved in a second, against what the sleeper needs.
    squeeze: float = 0.0  # What both belts show beyond the air moved, as effort deforms the torso.


class Sleeper:
    """Breathes onward from `now`, and keeps a record."""

    SPREAD = 0.8  # Of the gaps between episodes, as a Dirichlet weight: less puts them in runs.
    DECK: tuple[str, ...] = Scenario.kinds  # Unless the scenario chooses the kinds.
    SHORT_EVENTS = 2.0  # A beta weight: more makes events shorter.

    def __init__(self, seconds: float, scenario: Scenario, rng: np.random.Generator) -> None:
        self._seconds, self._scenario, self._rng = seconds, scenario, rng
        times = np.arange(0, seconds + _WANDER_STEP_S, _WANDER_STEP_S)
        spread = scenario.unevenness
        self._usual_length = scenario.breath_s * np.exp(0.6 * spread * wander(times, 150, rng))
        self._usual_depth = np.exp(0.8 * spread * wander(times, 240, rng))
        self._extra_drive = 0.0  # What is left of the urge to breathe after an event.
        self.now = -rng.uniform(0.1, 0.3) * scenario.breath_s  # A recording starts mid-breath.
        self.cycles: list[Cycle] = []
        self.episodes: list[Event] = []

    def _usual(self) -> tuple[float, float]:
        at = min(int(max(self.now, 0) / _WANDER_STEP_S), len(self._usual_depth) - 1)
        return float(self._usual_length[at]), float(self._usual_depth[at])

    def _add(self, length: float, depth: float, paradox: float, is_breath: bool) -> None:
        duty = 0.41 + 0.25 * self._scenario.unevenness * self._rng.uniform(-2, 2)
        usual_length, usual_depth = self._usual()
        air = depth / usual_depth * usual_length / length
        self.cycles.append(Cycle(self.now, length, duty * length, depth, paradox, is_breath, air))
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
            self._add(span, air * depth * size, paradox * depth * size, air > DEEPEST_IN_APNEA)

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
                effort, leak = uniform(0.13, 0.22), uniform(0, DEEPEST_IN_APNEA)
                self._strain((1 - still) * seconds, leak, effort, uniform(1.3, 2.0) * effort)
        self._extra_drive = uniform(0.2, 0.5) if kind == "hypopnea" else uniform(0.4, 0.9)

    def go_through(self, kind: str, seconds: float) -> None:
        """Live through an episode from now on, and note it."""
        onset = self.now
        if kind == "sigh":
            self.breathe(stretch=1.5, size=self._rng.uniform(2.2, 3.0))
        elif kind != "movement":
            self.suffer(kind, seconds)
        self.episodes.append(
            Event(onset, seconds if kind == "movement" else self.now - onset, kind)
        )

    def agenda(self) -> list[tuple[str, float]]:
        """The kind and length of everything but ordinary breathing, in a random order."""
        scenario, rng, hours = self._scenario, self._rng, self._seconds / 3600
        shortest, longest = scenario.event_s
        deck = _deal(self.DECK if scenario.kinds is Scenario.kinds else scenario.kinds, rng)
        episodes = [("sigh", 1.5 * scenario.breath_s)] * round(scenario.sighs_per_hour * hours)
        for _ in range(round(scenario.movements_per_hour * hours)):
            episodes.append(("movement", rng.uniform(4, 12)))
        for _ in range(round(scenario.events_per_hour * hours)):
            kind = next(deck)
            least = np.clip(_SHORTEST_MIXED_S * (kind == "mixed_apnea"), shortest, longest)
            episodes.append((kind, least + (longest - least) * rng.beta(1.2, self.SHORT_EVENTS)))
        return [episodes[at] for at in rng.permutation(len(episodes))]


def _deal(kinds: tuple[str, ...], rng: np.random.Generator) -> Iterator[str]:
    """Every kind comes up before any comes up more often than it is listed."""
    while True:
        yield from (kinds[at] for at in rng.permutation(len(kinds)))
