"""What verification found, and the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eupnea.analysis.comparison import Comparison
from eupnea.events import Events
from eupnea.verification.exact import Mismatch

LEAST_F1 = 0.9
_TOLERATED_EVENTS = 5  # With a handful of events, one near a threshold would swing F1.


def clock_span(seconds: float) -> str:
    """Such as `7 h 58 min`, `20 min` or `45 s`."""
    if seconds < 120:
        return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


@dataclass(frozen=True, eq=False)
class Verification:
    """In each of `comparisons`, `found` is the board and `truth` is the reference."""

    seconds: float  # Of signal in the log.
    checked_seconds: float  # Of that, replayed exactly.
    gaps: Events
    unchecked: Events  # Samples that no checkpoint comes before.
    mismatch: Mismatch | None
    same_code: bool  # The board ran the detector code that is installed here.
    comparisons: Mapping[str, Comparison]
    audio_seconds: float = 0  # Of raw audio, checked through the front end.
    damaged_bytes: int = 0

    @property
    def exact(self) -> bool:
        return self.mismatch is None and self.checked_seconds > 0

    @property
    def lost_seconds(self) -> float:
        return round(float(self.gaps.duration.sum()), 2)

    @property
    def agreement(self) -> dict[str, float]:
        return {name: comparison.f1 for name, comparison in self.comparisons.items()}

    @property
    def disagreeing(self) -> list[str]:
        return [
            name
            for name, c in self.comparisons.items()
            if c.f1 < LEAST_F1 and len(c.missed) + len(c.extra) > _TOLERATED_EVENTS
        ]

    @property
    def passed(self) -> bool:
        return self.exact and not self.disagreeing

    @property
    def verdict(self) -> str:
        """One plain sentence."""
        if self.mismatch and self.same_code:
            said = f"The board differs from an exact replay, first at {self.mismatch.seconds:.2f} s"
        elif not self.exact and not self.same_code:
            said = "The log came from other detector code, so it cannot be confirmed exactly"
        elif not self.exact:
            return "Nothing in this log could be checked exactly."
        elif len(self.unchecked):
            said = (
                f"The board's events equal an exact replay for {clock_span(self.checked_seconds)} "
                f"of the {clock_span(self.seconds)} recorded"
            )
        else:
            said = "The board's events equal an exact replay"
        if not any(len(c.found) or len(c.truth) for c in self.comparisons.values()):
            return f"{said}; there are no events to compare with the reference."
        if names := ", ".join(self.disagreeing):
            joint = ", but disagree" if self.exact else "; it also disagrees"
            return f"{said}{joint} with the reference for {names}."
        few = [
            f"{len(c.missed) + len(c.extra)} of {name}'s"
            for name, c in self.comparisons.items()
            if c.f1 < LEAST_F1
        ]
        apart = f" but for {' and '.join(few)}" if few else ""
        return f"{said}{', and agree' if self.exact else '; it agrees'} with the reference{apart}."

    def as_dict(self) -> dict[str, Any]:
        def spans(events: Events) -> list[list[float]]:
            return [[round(e.onset, 2), round(e.onset + e.duration, 2)] for e in events]

        return {
            "passed": self.passed,
            "exact": self.exact,
            "verdict": self.verdict,
            "seconds": self.seconds,
            "lost_seconds": self.lost_seconds,
            "checked_seconds": self.checked_seconds,
            "audio_seconds": self.audio_seconds,
            "same_code": self.same_code,
            "first_mismatch": self.mismatch and vars(self.mismatch),
            "gaps": spans(self.gaps),
            "unchecked": spans(self.unchecked),
            "damaged_bytes": self.damaged_bytes,
            "agreement": self.agreement,
            "methods": {
                name: {
                    "matched": c.matched,
                    "missed": len(c.missed),
                    "extra": len(c.extra),
                    "onset_error_s": float(np.abs(c.onset_error).mean()) if c.matched else None,
                }
                for name, c in self.comparisons.items()
            },
        }
