"""Writes events as CSV."""

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from eupnea.events import Events
from eupnea.recording import Floats
from eupnea.text import for_spreadsheet
from eupnea_shared import faults


def _cells(measure: str, values: Floats) -> list[str]:
    words = dict(enumerate(faults.NAMES)) if measure == "fault" else {}
    return ["" if v != v else words.get(v) or f"{v:.6g}" for v in values.tolist()]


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
            *(_cells(name, events.measures.get(name, blank)) for name in self._measures),
        ]
        self._writer.writerows(zip(*columns, strict=True))
