"""When the sleeper does what."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eupnea.events import Events
from eupnea.recording import Floats
from eupnea.simulation.person import Person
from eupnea.simulation.scenario import Scenario
from eupnea.simulation.sleeper import Cycle, Sleeper

__all__ = ["Cycle", "Plan", "plan_night"]

_SETTLING_S = 90.0  # Ordinary breathing first, as when a sleeper lies down.
_SHORTEST_GAP_S = 15.0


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
    ventilation: Floats
    squeeze: Floats

    def truth(self) -> Events:
        """Efforts that move no air are neither breaths nor peaks."""
        counted = self.is_breath > 0
        onset, inhale, depth = self.onset[counted], self.inhale[counted], self.depth[counted]
        breaths = Events(onset, self.length[counted], "breath", ti=inhale, size=depth)
        everything = Events.join([breaths, Events(onset + inhale, 0.0, "peak"), self.episodes])
        return everything.select((everything.onset >= 0) & (everything.end <= self.seconds))


def _schedule(
    seconds: float, sleeper: Sleeper, scenario: Scenario, rng: np.random.Generator
) -> Iterator[tuple[float, str, float]]:
    """The earliest start, kind and length of each episode. Those that do not fit are left out."""
    episodes = sleeper.agenda()
    gap = max(_SHORTEST_GAP_S, 3 * scenario.breath_s) + scenario.breath_s
    settling = min(_SETTLING_S, seconds / 3)
    booked = settling + np.cumsum([0.0, *(length + gap for _, length in episodes)])
    count = max(int(np.searchsorted(booked, seconds, "right")) - 1, 0)
    spare = rng.dirichlet(np.full(count + 1, sleeper.SPREAD)) * (seconds - booked[count])
    for start, (kind, length) in zip(booked[:count] + spare.cumsum()[:-1], episodes, strict=False):
        yield start, kind, length


def plan_night(seconds: float, scenario: Scenario, rng: np.random.Generator) -> Plan:
    sleeper = (Person if scenario.lifelike else Sleeper)(seconds, scenario, rng)
    for start, kind, length in _schedule(seconds, sleeper, scenario, rng):
        sleeper.breathe_until(start)
        sleeper.go_through(kind, length)
    sleeper.breathe_until(seconds + scenario.breath_s)
    columns = dict(zip(Cycle._fields, np.array(sleeper.cycles).T.copy(), strict=True))
    episodes = Events(*zip(*sleeper.episodes, strict=True))
    return Plan(seconds, episodes=episodes, **columns)
