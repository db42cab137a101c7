"""Audacity's labels: a start, an end and a text on each line, between tabs, with no header.

A line that begins with a backslash gives the range of frequencies of the label above it.
"""

import math
import re

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.formats.file import File
from eupnea.formats.labels.request import Request
from eupnea.formats.labels.table import implied_kind
from eupnea.formats.table import cells
from eupnea.formats.vocabulary import kinds_for

_TOP_LINES = 20
_OWN_MARKS = re.compile(r'"?\\|("?\d+[.,]\d{6}"?([\t;,]|$)){2}')


def recognises(file: File) -> bool:
    return bool(_delimiter(file))


def _delimiter(file: File) -> str:
    """A spreadsheet may have changed the tabs. Then only Audacity's own marks tell the two times
    from an onset and a duration: its six decimals, or its lines of frequencies."""
    top = file.opening[:_TOP_LINES]
    lines = list(filter(_is_label, top))
    is_marked = any(map(_OWN_MARKS.match, top))
    for delimiter in "\t;," if is_marked else "\t":
        rows = [_row(line, delimiter) for line in lines]
        has_third = any(
            2 in (line.count(delimiter), line.rstrip(delimiter).count(delimiter)) for line in lines
        )
        if (has_third or is_marked) and 2 * sum(map(bool, rows)) > len(rows) and rows[0]:
            return delimiter
    return ""


def read_labels(file: File, request: Request) -> Events:
    rows, delimiter = [], _delimiter(file)
    for number, line in enumerate(file.label_lines(), 1):
        if not _is_label(line):
            continue
        if not (row := _row(line, delimiter)):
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
    return (
        bool(line.strip()) and not line.lstrip('"').startswith("\\") and not cells.is_comment(line)
    )


def _row(line: str, delimiter: str) -> tuple[float, float, str] | None:
    first, second, text = [*line.split(delimiter, 2), "", ""][:3]
    start, end = (cells.number(c.strip('" '), "," if "," in c else ".") for c in (first, second))
    if start is None or end is None or not -math.inf < start <= end < math.inf:
        return None
    text = text.strip().rstrip(delimiter)
    return start, end, text[1:-1] if text[:1] == text[-1:] == '"' else text
