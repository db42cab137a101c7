"""Excel workbooks (.xlsx), through the library openpyxl: a sheet becomes a table of text.

The sheet is the first long one; of short ones, the longest that has a known name in it.
"""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import openpyxl

from eupnea.errors import InputError, warn
from eupnea.formats import limits, safe_xml
from eupnea.formats.file import File
from eupnea.formats.roles import OTHER, is_time, role_of
from eupnea.formats.vendors.library import guarded
from eupnea.formats.vocabulary import is_kind

_MOST_ROWS = 1 << 20  # Excel's own limit.
_MOST_SHEETS = 100
_PREVIEW_ROWS = 200
_PIECE_ROWS = 5000


def as_text(file: File) -> File:
    with guarded(file.name, "an xlsx workbook"), file.path.open("rb") as stream:
        _check_parts(file)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        pieces, size = list[str](), 0
        rows = _rows(file.name, _sheet(file.name, book.worksheets[:_MOST_SHEETS]))
        lines: list[str] = []
        for row in rows:
            size += sum(map(len, row)) + len(row) + 1
            limits.check_unpacked(file.name, size, file.size)  # Cells can share one long text.
            lines.append("\t".join(row) + "\n")
            if len(lines) == _PIECE_ROWS:
                pieces, lines = [*pieces, "".join(lines)], []
        pieces.append("".join(lines))
    return replace(file, size=size, converted=lambda: iter(pieces))


def _check_parts(file: File) -> None:
    with zipfile.ZipFile(file.path) as archive:
        parts = archive.infolist()
        limits.check_unpacked(file.name, sum(part.file_size for part in parts), file.size)
        for part in parts:
            with archive.open(part) as stream:
                safe_xml.refuse_entities(file.name, stream.read)


def _sheet(name: str, sheets: list[Any]) -> Any:
    if len(sheets) == 1:
        return sheets[0]
    ranks = [_rank(list(islice(_rows(name, sheet), _PREVIEW_ROWS))) for sheet in sheets]
    chosen = sheets[ranks.index(max(ranks))]
    if ranks.count(max(ranks)) > 1:
        warn(
            f"{name} has several sheets of data, and only {chosen.title!r} is read; "
            "save another as a file of its own"
        )
    return chosen


def _rank(rows: list[list[str]]) -> tuple[bool, bool, int]:
    """Whether the sheet is long, whether it names what we know, and its rows of numbers."""
    texts = {cell for row in rows[:20] for cell in row[:50] if not cell[-1:].isdigit()}
    known = any(is_time(t) or is_kind(t) or role_of(t)[0] not in (None, OTHER) for t in texts)
    filled = sum(any(cell[:2].lstrip("-")[:1].isdigit() for cell in row) for row in rows)
    return filled > _PREVIEW_ROWS / 2, known, min(filled, _PREVIEW_ROWS // 2)


def _rows(name: str, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    widest = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True)):
        if number >= _MOST_ROWS:
            raise InputError(f"{name} has more rows than a sheet can hold; export it again")
        limits.check_channels(name, len(values))
        widest = max(widest, len(values))
        row = [_text(value) for value in values]
        yield row + [""] * (widest - len(row))


def _text(value: object) -> str:
    if isinstance(value, str):
        text = " ".join(value[: limits.LONGEST_LINE // limits.MOST_CHANNELS].split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(value, datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, time):
        return value.isoformat("milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
