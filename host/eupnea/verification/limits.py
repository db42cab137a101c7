"""How far a correct board may be from the reference. docs/verification.md explains the rules.

Rounding moves an event that lies on a threshold, and the next few with it, so a few differences are
normal. The allowances come from `python -m tools.accuracy.limits`.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

FAR = 5  # A value is far off at this many times its tolerance.
_DEVIATIONS = 3  # Of a Poisson count.


class Allowance(NamedTuple):
    """How many of a kind's events may differ in one way."""

    share: float  # Of a long night's.
    run: int  # And so many more, as one close decision takes its neighbours with it.

    def among(self, events: int) -> int:
        """Never all of them, unless they are no more than one run."""
        expected = self.share * events
        most = int(self.run + expected + _DEVIATIONS * math.sqrt(expected))
        return min(most, max(events - 1, self.run))


class Tolerance(NamedTuple):
    """Two values are the same within the larger of these."""

    size: float = 0.0  # In the value's unit.
    share: float = 0.0  # Of the reference's value, or of its usual value if that is larger.


class Limits(NamedTuple):
    """The defaults serve a method that has no row below."""

    unpaired: Allowance = Allowance(0.1, 2)
    bias: Allowance = Allowance(0.2, 2)  # Too high less too low, or the other way round.
    spread: Allowance = Allowance(0.1, 2)  # Far off, either way.
    timing_s: float = 0.1  # The tolerance of onsets and ends.
    measures: Mapping[str, Tolerance] = {}
    retyped: Allowance = Allowance(0.03, 1)
    lost: int = 1  # How many the reference may find in a log where the board finds nothing.


OTHER_MEASURES = Tolerance(share=0.03)
ANY_KIND = ""

_CLOSE = Allowance(0.02, 1)  # For twins that have never been seen to differ.
_CYCLES = Allowance(0.01, 4)
_APNEAS = Allowance(0.03, 1)
_SCORE = {"depth": Tolerance(0.02), "desaturation": Tolerance(0.1)}
_SOUND = {"confidence": Tolerance(0.01), "rate": Tolerance(0.1), "pause": Tolerance(0.1)}
_OXIMETRY = {"depth": Tolerance(0.1), "lowest": Tolerance(0.1)}
_SNORE = {"loudness": Tolerance(0.2), "pitch": Tolerance(share=0.01)}
_BREATH = {"ti": Tolerance(0.08)} | dict.fromkeys(
    ("peak_flow", "tidal_volume", "nadir_pressure"), Tolerance(share=0.08)
)

# By method, then by kind. Kinds that share a row are also judged together.
LIMITS: Mapping[str, Mapping[str, Limits]] = {
    "peaks": {
        ANY_KIND: Limits(
            Allowance(0.08, 7), Allowance(0.15, 7), Allowance(0.05, 5),
            0.1, {"height": Tolerance(share=0.08)}, lost=5,
        ),
    },
    "breathfinder": {
        ANY_KIND: Limits(
            Allowance(0.03, 3), Allowance(0.03, 3), Allowance(0.01, 3),
            0.1, {"confidence": Tolerance(0.02)}, lost=3,
        ),
    },
    "inflection": {
        ANY_KIND: Limits(
            Allowance(0.1, 7), Allowance(0.1, 5), Allowance(0.2, 5), 0.08, _BREATH, lost=5
        ),
    },
    "ord": {
        ANY_KIND: Limits(
            Allowance(0.04, 3), Allowance(0.1, 3), Allowance(0.08, 2),
            0.3, {"drop": Tolerance(0.03)}, lost=2,
        ),
    },
    "cmw": {
        "breath": Limits(_CYCLES, _CYCLES, _CYCLES, 0.1, _SOUND, lost=3),
        "apnea": Limits(_CLOSE, _CLOSE, _CLOSE, 0.1, _SOUND, lost=0),
    },
    "oximetry": {
        ANY_KIND: Limits(_CLOSE, _CLOSE, _CLOSE, 0.5, _OXIMETRY, lost=0),
        "bad_signal": Limits(_CLOSE, _CLOSE, _CLOSE, 0.5),
    },
    "snore": {ANY_KIND: Limits(_CLOSE, _CLOSE, _CLOSE, 0.1, _SNORE)},
    "score": {
        ANY_KIND: Limits(_APNEAS, _APNEAS, _APNEAS, 0.3, _SCORE, lost=0),
        "hypopnea": Limits(Allowance(0.05, 3), Allowance(0.05, 2), Allowance(0.05, 2), 0.3, _SCORE),
        # The board learns that a fault is over only some seconds afterwards.
        "bad_signal": Limits(Allowance(0.05, 2), Allowance(0.1, 2), Allowance(0.1, 2), 4.0),
    },
}  # fmt: skip


def row_of(method: str, kind: str) -> tuple[str, Limits]:
    """The kind under which the limits of this one stand, and those limits."""
    rows = LIMITS.get(method, {})
    key = kind if kind in rows else ANY_KIND
    return key, rows.get(key, Limits())
