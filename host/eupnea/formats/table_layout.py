"""Works out, from a table's first lines, how it is written and what its columns are."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass

from eupnea.errors import InputError
from eupnea.formats import cells, limits
from eupnea.formats.roles import OTHER, is_time, is_unit, role_of, without_unit

_SAMPLE_LINES = 60
_MARK_LINES = 300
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


@dataclass(frozen=True)
class Column:
    label: str
    unit: str
    sensor: str
    holds: str  # "number", "clock" or "text".
    mark: str  # The decimal mark.
    doubt: str  # The line and value, if nothing tells whether its mark is a decimal one.


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int  # Lines before the samples.
    columns: list[Column]
    stated_fs: float | None
    double_spaced: bool


def find_layout(name: str, lines: list[str]) -> Layout:
    filled = [line for line in lines if line.strip() and not cells.is_comment(line)]
    sample = filled[len(filled) // 3 :: max(1, len(filled) // _SAMPLE_LINES)]
    delimiter = _delimiter(sample, filled)
    rows = [cells.split(line, delimiter) for line in sample]
    rows = [row for row in rows if any(_holds(cell) in ("number", "clock") for cell in row)]
    if not rows:
        raise InputError(
            f"{name} has no rows of numbers at its start; "
            "a table needs a column for each signal, and a row for each sample"
        )
    count = Counter(map(len, rows)).most_common(1)[0][0]
    limits.check_channels(name, count)
    rows = [row for row in rows if len(row) == count]
    holds = [_usual(column) for column in zip(*rows, strict=True)]
    first = _first_row(lines, delimiter, holds)

    used = max(map(cells.width, rows))
    labels, units, sensors = _open_signals(lines[:first]) or (
        *_header(name, lines[:first], delimiter, used, count),
        [],
    )
    count = max(used, cells.width(labels))
    body = {
        n: cells.split(line, delimiter)
        for n, line in enumerate(lines[first : first + _MARK_LINES], first + 1)
    }
    columns = []
    for n in range(count):
        label, unit, sensor, kind = (
            (*each, *[""] * count)[n] for each in (labels, units, sensors, holds)
        )
        unit = unit.strip("()[]") or without_unit(label)[1]
        columns.append(Column(label, unit, sensor, kind or "number", *_mark(body, n, delimiter)))
    spacing = [bool(line.strip()) for line in lines[first : first + 40]]
    double_spaced = len(spacing) > 3 and not any(spacing[1::2])
    return Layout(delimiter, first, columns, _stated_rate(lines[:first]), double_spaced)


def _holds(cell: str) -> str:
    if cells.is_missing(cell):
        return ""
    if cells.number(cell) is not None:
        return "number"
    return "text" if cells.clock(cell) is None else "clock"


def _usual(column: tuple[str, ...]) -> str:
    found = Counter(filter(None, map(_holds, column)))
    return found.most_common(1)[0][0] if found else ""


def _delimiter(sample: list[str], filled: list[str]) -> str:
    """The first that splits most lines, and leaves numbers. A tab stands for "one column"."""
    sample = [line for line in sample if any(c.isdigit() for c in line)]
    for delimiter in cells.DELIMITERS:
        telling = {"number"} if delimiter == " " else {"number", "clock"}
        rows = [cells.split(line, delimiter) for line in sample]
        rows = [row for row in rows if len(row) > 1 and telling & set(map(_holds, row))]
        if 2 * len(rows) <= len(sample):
            continue
        if delimiter == ",":
            spaced = [line.split() for line in sample]
            if all(len(row) > 1 and all(_holds(c) == "number" for c in row) for row in spaced):
                if not any(cell.endswith(",") for row in spaced for cell in row):
                    return " "
            elif _are_decimal_commas(sample, filled):
                break
        return delimiter
    return "\t"


def _are_decimal_commas(sample: list[str], filled: list[str]) -> bool:
    """Whether lines like 12,5 are one column: under a one-word header, or written like 12,05."""
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line.strip()) for line in sample):
        return False
    headers = [line for line in filled[:20] if _holds(line.strip()) == "text"]
    if headers and "," in headers[-1]:
        return False
    if headers and role_of(headers[-1])[0] and len(headers[-1].split()) < 4:
        return True
    if any(re.search(r"^\s*-0,|,0\d", line) for line in sample):
        return True
    firsts = [line.partition(",")[0].strip() for line in filled[-20:]]
    return bool(headers) and len(set(firsts)) < len(firsts)


def _first_row(lines: list[str], delimiter: str, holds: list[str]) -> int:
    """The first line shaped like the rest. Rows of missing values before it are samples too."""
    needed = max(1, min(2, cells.width(holds)))
    first = None
    for n, line in enumerate(lines):
        row = [] if cells.is_comment(line) else cells.split(line, delimiter)
        pairs = [(_holds(cell), usual) for cell, usual in zip(row, holds, strict=False)]
        if len(row) < needed or any(h == "text" != usual and usual for h, usual in pairs):
            first = None if line.strip() else first
        elif any(h in ("number", "clock") and h == usual for h, usual in pairs):
            return n if first is None else first
        elif first is None and line.strip() and "-" not in row and (n or any(row)):
            first = n if all(map(cells.is_missing, row)) else None
    return len(lines)


def _header(
    name: str, above: list[str], delimiter: str, used: int, count: int
) -> tuple[list[str], list[str]]:
    """The labels and the units, among titles and comments."""
    labels: list[str] = []
    units: list[str] = []
    best, misfit = -1, None
    for number, line in enumerate(above, 1):
        row = _header_cells(line, delimiter)
        known = sum(is_time(cell) or role_of(cell)[0] not in (None, OTHER) for cell in row)
        if not any(row) or _stated_rate([line]) or line.lower().startswith("sep="):
            continue
        if all(map(is_unit, row)) and labels:
            units = row
        elif len(row) < used or (cells.width(row) > count and (delimiter == " " or not known)):
            misfit = (number, len(row)) if known and len(row) > 1 else misfit
        elif used > 1 and cells.width(row) == 1 and not (known and len(row[0].split()) < 3):
            continue  # A title, padded to the width of a spreadsheet.
        elif known >= best and (known or not cells.is_comment(line) or used > 1):
            labels, units, best = row, [], known
    if misfit and best < 1:
        raise InputError(
            f"{name} line {misfit[0]} names {misfit[1]} columns, but the rows below have {used}; "
            "give each column one name, and with decimal commas separate columns by semicolons"
        )
    return labels, units


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = (
        line.lstrip("#%/ ") if cells.is_comment(line) and line[1:2] != delimiter.strip() else line
    )
    if delimiter == " " and '"' not in line:
        return re.findall(
            r"\S+(?: [(\[][^\s)\]]*[)\]])?" if line.strip()[:1] not in "([" else r"\S+", line
        )
    return [" ".join(cell.strip("'").split()) for cell in cells.split(line, delimiter)]


def _open_signals(above: list[str]) -> tuple[list[str], list[str], list[str]] | None:
    """PLUX's OpenSignals describes its columns in a line of JSON."""
    if not above or "OpenSignals" not in above[0]:
        return None
    try:
        devices = json.loads(above[1].lstrip("# ")).values()
        labels, sensors = [], []
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            sensor_of = dict(zip(device["label"], device["sensor"], strict=False))
            labels += [str(label) for label in device["column"]]
            sensors += [str(sensor_of.get(label, "marker")) for label in device["column"]]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return labels, [], sensors


def _stated_rate(above: list[str]) -> float | None:
    for line in above:
        for pattern in (*_RATES, *_INTERVALS):
            if match := pattern.search(line):
                value = cells.number(match[1]) or math.inf
                rate = value if pattern in _RATES else 1 / value
                return rate * (1000 if match[2] else 1)
    return None


def _mark(body: dict[int, list[str]], column: int, delimiter: str) -> tuple[str, str]:
    """A column's decimal mark: by its own cells, else by the other columns, else by custom."""
    own = {line: row[column] for line, row in body.items() if column < len(row)}
    if mark := cells.decimal_mark(own.values()):
        return mark, ""
    marked = [(line, cell) for line, cell in own.items() if cells.could_be_thousands(cell)]
    if not marked:
        return ("," if delimiter == ";" else "."), ""
    if mark := cells.decimal_mark(cell for row in body.values() for cell in row):
        return mark, ""
    line, cell = marked[0]
    if "." in cell and delimiter != ";":
        return ".", ""
    # Beside 987, is 1,234 a thousand or one? If every cell has the mark, only the gain differs.
    mixed = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in own.values())
    return ("." if "." in cell else ","), f"line {line} has {cell}" if mixed else ""
