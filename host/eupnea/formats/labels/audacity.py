"""Audacity's labels: a start, an end and a text on each line, between tabs, with no header.

A line that begins with a backslash gives the range of frequencies of the label above it.
"""

import math

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.formats.file import File
from eupnea.formats.labels.request import Request
from eupnea.formats.labels.table import implied_kind
from eupnea.formats.table import cells
from eupnea.formats.vocabulary import kinds_for

_TOP_LINES = 20


def recognises(file: File) -> bool:
    lines = [line for line in file.opening[:_TOP_LINES] if _is_label(line)]
    rows = [row for row in map(_row, lines) if row]
    has_third = any(line.count("\t") == 2 for line in lines)
    return has_third and bool(_row(lines[0])) and 2 * len(rows) > len(lines)


def read_labels(file: File, request: Request) -> Events:
    rows = []
    for number, line in enumerate(file.label_lines(), 1):
        if not _is_label(line):
            continue
        if not (row := _row(line)):
            raise InputError(
                f"{file.name} line {number} has no start and end ({line.strip()[:60]!r}); "
                "correct or delete it"
            )
        rows.append(row)
    unnamed = implied_kind(file.name, "")
    return Events(
        [start for start, _, _ in rows],
        [end - start for start, end, _ in rows],
        kinds_for([text or unnamed for _, _, text in rows]),
    )


def _is_label(line: str) -> bool:
    return bool(line.strip()) and not line.startswith("\\") and not cells.is_comment(line)


def _row(line: str) -> tuple[float, float, str] | None:
    first, second, text = [*line.split("\t", 2), "", ""][:3]
    start, end = (cells.number(c.strip('" '), "," if "," in c else ".") for c in (first, second))
    if start is None or end is None or not -math.inf < start <= end < math.inf:
        return None
    text = text.strip()
    return start, end, text[1:-1] if text[:1] == text[-1:] == '"' else text
