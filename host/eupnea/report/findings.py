"""What a report says about a night, from a board's log or from any recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from eupnea.analysis.comparison import Comparison
from eupnea.analysis.night import NightSummary, summarize
from eupnea.analysis.oxygen import OxygenSummary
from eupnea.analysis.snoring import SnoringSummary, summarize_snoring
from eupnea.events import RESPIRATORY_EVENTS, Events, join_touching
from eupnea.formats.source import UNKNOWN_DAY
from eupnea.recording import Floats
from eupnea.verification.differences import Check

RATE_METHODS = ("breathfinder", "inflection", "peaks", "cmw")  # The first with breaths is used.
_LONGEST_CYCLE_S = 20  # From one breath to the next; a longer wait is a pause, not a slow rate.
_OXIMETER_SHARE = 0.8  # Of the valid time. With fewer readings, too many events lack their check.


@dataclass(frozen=True)
class Verdict:
    outcome: Literal["passed", "failed", "unconfirmed", "unchecked"]
    sentence: str
    differences: Sequence[Check] = ()
    rules_changed: bool = False
    has_board: bool = True


@dataclass(frozen=True, eq=False)
class Findings:
    """`events` are by method: the board's if `from_board`, and else the reference's."""

    name: str
    start: datetime | None
    seconds: float
    roles: tuple[str, ...]
    events: Mapping[str, Events]
    gaps: Events
    verdict: Verdict
    from_board: bool = False
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)
    health: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    oxygen: OxygenSummary | None = None
    is_bare_oximeter: bool = False
    is_simulated: bool = False

    @property
    def is_dated(self) -> bool:
        """Some files give only the time of day, and some not even that."""
        return self.start is not None and self.start.date() != UNKNOWN_DAY.date()

    @property
    def scored(self) -> Events:
        """Apneas, hypopneas and bad signal; from sound alone, the apneas that were heard."""
        if "score" in self.events:
            return join_touching(self.events["score"], "bad_signal")
        return self.events.get("cmw", Events()).of_kind("apnea")

    @property
    def kinds(self) -> tuple[str, ...]:
        """The respiratory events that could have been found, so that a zero means something."""
        possible = set(self.scored.kind)
        if "score" in self.events:
            can_type = {"thorax", "abdomen"} <= set(self.roles)
            possible |= {*(RESPIRATORY_EVENTS[:3] if can_type else ["apnea"]), "hypopnea"}
        return tuple(kind for kind in RESPIRATORY_EVENTS if kind in possible)

    @property
    def summary(self) -> NightSummary | None:
        """None unless `score` ran, since nothing else tells valid time from bad signal."""
        return self._summarize(self.events["score"]) if "score" in self.events else None

    @property
    def has_oximeter(self) -> bool:
        """Whether one read for most of the night, so that the index is a number and not a range."""
        summary = self.summary
        needed_s = _OXIMETER_SHARE * (summary.valid_seconds if summary else self.seconds)
        return self.oxygen is not None and self.oxygen.valid_seconds > needed_s

    @property
    def snoring(self) -> SnoringSummary | None:
        if "snore" not in self.events:
            return None
        return summarize_snoring(self.events["snore"], self.seconds - self.gaps.duration.sum())

    @property
    def reference_summary(self) -> NightSummary | None:
        """None if events beside a gap were not compared, since it would then count too few."""
        compared = self.comparisons.get("score")
        is_whole = compared and len(compared.found) == len(self.scored)
        return self._summarize(compared.truth) if compared and is_whole else None

    def _summarize(self, scored: Events) -> NightSummary:
        unrecorded = Events(self.gaps.onset, self.gaps.duration, "bad_signal")
        return summarize(Events.join([scored, unrecorded]), self.seconds)

    def _cycles(self) -> tuple[Floats, Floats]:
        """The middle and the length of each span from a breath to the next."""
        for name in RATE_METHODS:
            onsets = self.events.get(name, Events()).of_kind("breath", "peak").onset
            lengths = np.diff(onsets)
            kept = (lengths > 0) & (lengths <= _LONGEST_CYCLE_S)
            if kept.any():
                return (onsets[:-1] + lengths / 2)[kept], lengths[kept]
        return np.empty(0), np.empty(0)

    @property
    def rate(self) -> float | None:
        """Breaths a minute, from the median cycle."""
        _, lengths = self._cycles()
        return 60 / float(np.median(lengths)) if len(lengths) else None

    def rates(self) -> tuple[Floats, Floats]:
        """The middle of each minute, or less in a short recording, and the rate there or NaN."""
        step_s = 60 if self.seconds > 900 else 20
        middles, lengths = self._cycles()
        edges = np.arange(step_s, self.seconds, step_s)
        parts = np.split(lengths, np.searchsorted(middles, edges))
        rates = [60 / np.median(part) if len(part) > 1 else np.nan for part in parts]
        return (np.arange(len(parts)) + 0.5) * step_s, np.array(rates)
