"""The page of several nights, with a row for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from statistics import median

import numpy as np

from eupnea.analysis.night import SHORTEST_VALID_S, NightSummary
from eupnea.analysis.oxygen import OxygenSummary
from eupnea.analysis.snoring import SnoringSummary
from eupnea.events import RESPIRATORY_EVENTS, Events
from eupnea.report import html
from eupnea.report.findings import Findings, Verdict
from eupnea.report.headline import index_caution, index_text, range_text, summary_lines
from eupnea.report.wording import LOOKS

STRIP_STEP_S = 600


@dataclass(frozen=True)
class Row:
    """All that a trend needs of a night, and small enough to come back from a worker."""

    name: str
    start: datetime | None
    seconds: float
    summary: NightSummary | None
    kinds: tuple[str, ...]
    rate: float | None
    verdict: Verdict
    strip: list[int]  # Events in each ten minutes.
    index: str | None = None  # As it is shown: a number, or a range.
    caution: str = ""
    oxygen: OxygenSummary | None = None
    is_bare_oximeter: bool = False
    snoring: SnoringSummary | None = None
    lines: Sequence[str] = ()  # The summary for a terminal.
    is_simulated: bool = False

    @classmethod
    def of(cls, findings: Findings) -> "Row":
        strip = _strip(findings.scored.of_kind(*RESPIRATORY_EVENTS), findings.seconds)
        start = findings.start if findings.is_dated else None
        figures = findings.seconds, findings.summary, findings.kinds, findings.rate
        return cls(
            *(findings.name, start, *figures, findings.verdict, strip),
            index=index_text(findings),
            caution=index_caution(findings),
            oxygen=findings.oxygen,
            is_bare_oximeter=findings.is_bare_oximeter,
            snoring=findings.snoring,
            lines=summary_lines(findings),
            is_simulated=findings.is_simulated,
        )

    @property
    def is_night(self) -> bool:
        """False if it is too short for an index, as when a board was on only to be read."""
        return self.seconds >= SHORTEST_VALID_S

    @property
    def rei(self) -> float | None:
        return self.summary.rei if self.summary else None

    @property
    def least_rei(self) -> float | None:
        """The low end of the index as it is shown."""
        return self.summary.sure_rei if self.summary and self.caution else self.rei

    def per_hour(self, kind: str) -> float | None:
        if self.summary is None or self.rei is None or kind not in self.kinds:
            return None
        return 3600 * self.summary.counts[kind] / self.summary.valid_seconds


def _strip(events: Events, seconds: float) -> list[int]:
    edges = np.arange(0, seconds + STRIP_STEP_S, STRIP_STEP_S)
    return [int(count) for count in np.histogram(events.onset, edges)[0]]


def write_trend(rows: Sequence[Row], unread: Sequence[str], output: Path) -> None:
    """Rows go by date if all have one, and else as given. `unread` names the files left out."""
    if all(row.start for row in rows):
        rows = sorted(rows, key=lambda row: f"{row.start:%Y%m%d%H%M%S}")
    nights = [row for row in rows if row.is_night]
    kinds = [k for k in RESPIRATORY_EVENTS if any(row.per_hour(k) for row in nights)]
    indices = [row.rei for row in nights if row.rei is not None]
    least = [row.least_rei for row in nights if row.least_rei is not None]
    rates = [row.rate for row in nights if row.rate is not None]
    days = [f"{row.start:%d %b}" if row.start else "" for row in nights]
    # A caution about belts is about an index, and one about sound stands without any.
    cautions = [row.caution for row in nights if row.rei is not None or row.summary is None]
    data = {
        "names": [row.name for row in nights],
        "labels": days if all(days) and len(set(days)) > 1 else [row.name for row in nights],
        "indices": [row.rei for row in nights],
        "rates": [row.rate for row in nights],
        "kinds": [
            {**LOOKS[kind]._asdict(), "per_hour": [row.per_hour(kind) for row in nights]}
            for kind in kinds
        ],
    }
    values = {
        "rows": rows,
        "unread": unread,
        "kinds": kinds,
        "nights": nights,
        "short": [row.name for row in rows if not row.is_night],
        "median_index": range_text(median(least), median(indices)) if indices else None,
        "span": range_text(min(least), max(indices)) if indices else None,
        "cautions": list(dict.fromkeys(filter(None, cautions))),
        "median_rate": median(rates) if rates else None,
        "valid_seconds": sum(row.summary.valid_seconds for row in nights if row.summary),
        "strip_width": max(len(row.strip) for row in rows),
        "strip_height": max(5, *(max(row.strip, default=0) for row in rows)),
    }
    html.write("trend", ("plotting", "trend"), data, values, output)
