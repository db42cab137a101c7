"""Writes events as CSV."""

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from eupnea.events import Events
from eupnea.text import for_spreadsheet


class EventTable:
    """Rows of `file,onset,duration,kind` and some measures, under one header."""

    def __init__(self, stream: TextIO, measures: Sequence[str]) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._measures = measures
        self._started = False

    def write(self, file: str, events: Events) -> None:
        if not self._started:
            self._writer.writerow(["file", "onset", "duration", "kind", *self._measures])
            self._started = True
        blank = np.full(len(events), np.nan)
        kinds = {kind: for_spreadsheet(kind) for kind in set(events.kind)}
        columns = [
            [for_spreadsheet(file)] * len(events),
            *(
                [f"{time:.3f}" for time in times.tolist()]
                for times in (events.onset, events.duration)
            ),
            [kinds[kind] for kind in events.kind],
            *(
                ["" if v != v else f"{v:.6g}" for v in events.measures.get(name, blank).tolist()]
                for name in self._measures
            ),
        ]
        self._writer.writerows(zip(*columns, strict=True))
