"""Finds the names, the units and the rate in the lines above a table's samples."""

import math
import re
from dataclasses import dataclass, field

from eupnea.errors import InputError
from eupnea.formats import limits
from eupnea.formats.roles import OTHER, is_time, is_unit, role_of, seconds_in
from eupnea.formats.table import cells

_SPACED_LABEL = re.compile(r"[(\[]\S*|\S+(?: [(\[][^\s)\]]*[)\]])?")  # "Time [s]" is one.
_VALUE = r"(\d{1,9}(?:[.,]\d+)?)"
_RATES = (
    re.compile(
        rf"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|srate)(?:_hz)?(?:\W+hz)?\W+{_VALUE}"
        r"\W{0,3}(khz)?",
        re.IGNORECASE,
    ),
    re.compile(rf"(?:^\W*(?:rate|freq(?:uency)?)|sampled at)\W+{_VALUE}\W*(?:(khz)|hz)", re.I),
)
_INTERVALS = (
    re.compile(rf"^\W*(?:sampl(?:e|ing)[ _])?interval\W+{_VALUE}\s*(m)?s(?:ec)?\b", re.IGNORECASE),
    re.compile(rf"^\W*{_VALUE}\s*(m)?sec/sample", re.IGNORECASE),
)


@dataclass
class Header:
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    sensors: list[str] = field(default_factory=list)
    lines: int = 0  # Up to the last line of labels or units.
    # The rest is for a vendor's reader, which knows what the general one must guess.
    fs: float | None = None
    time: int | None = None  # The column of times, from 0. With `fs` and none, no other is taken.
    delimiter: str = ""


def read_header(name: str, above: list[str], delimiter: str, used: int, count: int) -> Header:
    """The line with the most known names, among titles and comments.

    The rows below have `count` cells, of which the first `used` are not always empty.
    """
    header, best, misfit = Header(), -1, None
    for number, line in enumerate(above, 1):
        row = _cells(line, delimiter)
        if not any(row) or len(row) > limits.MOST_CHANNELS:
            continue
        if stated_rate([line]) or line.lower().startswith("sep="):
            continue
        known = sum(is_time(cell) or role_of(cell)[0] not in (None, OTHER) for cell in row)
        filled = [cell for cell in row if cell]
        if header.labels and 2 * sum(map(is_unit, filled)) >= len(filled) and known < 2:
            header.units, header.lines = row, number
        elif len(row) < used or (cells.width(row) > count and (delimiter == " " or not known)):
            misfit = (number, len(row)) if known and len(row) > 1 else misfit
        elif used > 1 and len(filled) == 1 and len(filled[0].split()) > 2:
            continue  # A title, padded to the width of a spreadsheet.
        elif known >= best and (known or _could_be_names(line, filled, used)):
            header, best = Header(row, lines=number), known
    if misfit and best < 1:
        raise InputError(
            f"{name} line {misfit[0]} names {misfit[1]} columns, but the rows below have {used}; "
            "give each column one name, and with decimal commas separate columns by semicolons"
        )
    return header


def stated_rate(above: list[str]) -> float | None:
    for line in above:
        for pattern in (*_RATES, *_INTERVALS):
            if match := pattern.search(line):
                value = cells.number(match[1]) or math.inf
                rate = value if pattern in _RATES else 1 / value
                return rate * (1000 if match[2] else 1)
    return None


def interval_s(text: str) -> float | None:
    """The seconds in a text such as `40 ms`, `0,5 msec` or `30 s`."""
    match = re.fullmatch(r"([\d.,]+(?:[eE][-+]?\d+)?) ?(\w+)", text.strip())
    value = match and cells.number(match[1], "," if "," in match[1] else ".")
    unit_s = match and seconds_in(match[2])
    return value * unit_s if value and unit_s and 1e-12 < value < 1e12 else None


def _could_be_names(line: str, filled: list[str], used: int) -> bool:
    if any(cells.number(cell) is not None for cell in filled):
        return False
    return used > 1 or not cells.is_comment(line)


def _cells(line: str, delimiter: str) -> list[str]:
    if cells.is_comment(line) and line[1:2] != delimiter.strip(" "):  # As NumPy writes a header.
        line = line.lstrip("#%/ ")
    if delimiter == " " and '"' not in line:
        return _SPACED_LABEL.findall(line)
    return [" ".join(cell.strip("'").split()) for cell in cells.split(line, delimiter)]
