"""Numbers and clock times as people and spreadsheets write them in a table's cells."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from eupnea.formats.source import UNKNOWN_DAY
from eupnea.formats.table import dates

DAY_S = 86400
DELIMITERS = ("\t", ";", "|", ",", " ")  # The space stands for any run of white space.

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")  # But not a spreadsheet's #DIV/0!.
_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "---", "?", "."}
_SPACING = str.maketrans({"\u2212": "-", **dict.fromkeys(" '\u2019", "'")})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(
    rf"(?:(?P<date>{dates.PATTERN})[,T_ ]+)?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d\d?):(?P<s>\d\d?)(?:[.,:](?P<part>\d+))?"
    r"\s*(?:(?P<half>[AaPp])\.?[Mm]\.?|Z|UTC)?"
    rf"(?:[, ]+(?P<after>{dates.PATTERN}))?"
)
_EPOCH = datetime(1970, 1, 1)


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        spaced = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def number(cell: str, mark: str = ".") -> float | None:
    """NaN for a missing value, None for text. The decimal `mark` settles 1,234 and 1.234.

    With no mark known, 1.234 is a decimal and 1,234 is not read.
    """
    if not mark:
        return None if "," in cell and could_be_thousands(cell) else number(cell)
    if mark == "." or "." not in cell:
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    cell = unicodedata.normalize("NFKC", cell).translate(_SPACING)
    for decimal in (mark, "," if mark == "." else "."):
        grouped = _GROUPED[decimal].fullmatch(cell)
        plain = re.sub(rf"[^\d+{decimal}-]", "", cell) if grouped else cell
        try:
            return float(plain.replace(decimal, "."))
        except ValueError:
            continue
    return None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that leaves no doubt: 0,5 and 1,234.5 do, but 1,234 does not."""
    for cell in cells:
        marks = [c for c in cell if c in ".,"]
        if marks and not could_be_thousands(cell) and number(cell) is not None and cell != ".":
            only_groups = len(marks) > 1 and len(set(marks)) == 1
            return ("," if marks[0] == "." else ".") if only_groups else marks[-1]
    return None


def could_be_thousands(cell: str) -> bool:
    return bool(_EITHER.fullmatch(cell))


def clock(cell: str) -> float | None:
    """Seconds since 1970 for a date and time; else since midnight. None for other text.

    The date in 01/02/2024 23:00:00 is left out, since nothing tells its day from its month. So is
    that in 25/02/2024 23:00:00, since all the times in a column must count from the same moment.
    """
    if dated := _dated(cell):
        return (dated - (_EPOCH.replace(tzinfo=UTC) if dated.tzinfo else _EPOCH)).total_seconds()
    whole, part = cell, 0.0
    if cell[-4:-3] in (".", ",") and cell[-3:].isdecimal() and cell[-7:-6] == ":":
        whole, part = cell[:-4], int(cell[-3:]) / 1000  # Many rows share a second, and its parsing.
    if not (parsed := _parsed(whole)):
        return None
    date, seconds, _ = parsed
    day = dates.day_in(date) if dates.has_one_order(date) else None
    return seconds + part + ((day - _EPOCH).total_seconds() if day else 0)


@lru_cache(maxsize=16)
def _parsed(cell: str) -> tuple[str, float, bool] | None:
    """The date as it is written, the seconds, and whether they are surely a time of day."""
    if not (match := _CLOCK.fullmatch(" ".join(cell.split()).strip("[]' "))):
        return None
    date = match["date"] or match["after"] or ""
    first, second, third = int(match["h"] or 0), int(match["m"]), int(match["s"])
    if match["h"] is None and (date or match["half"]):  # Hours and minutes.
        first, second, third = second, third, 0
    if match["half"]:
        first = first % 12 + 12 * (match["half"] in "Pp")
    seconds = first * 3600 + second * 60 + third + float(f"0.{match['part'] or 0}")
    return date, seconds, bool(date or match["half"])


def start_at(cell: str) -> datetime | None:
    """The clock time in a cell, on UNKNOWN_DAY if its date is in doubt; None for time elapsed."""
    if dated := _dated(cell):
        return dated
    if not (parsed := _parsed(cell)):
        return None
    date, seconds, is_time_of_day = parsed
    if seconds >= DAY_S or not (is_time_of_day or (seconds >= 1 and cell.count(":") >= 2)):
        return None
    return (dates.day_in(date) or UNKNOWN_DAY) + timedelta(seconds=seconds)


def unix_unit(value: float) -> float | None:
    """The length in seconds of the unit in which the value is a Unix time, from 1979 to 2096."""
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 3e8 < value * unit < 4e9), None)


def unix_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC).astimezone()


def could_be_serial_day(value: float) -> bool:
    """Whether a spreadsheet would show the value as a date from 1982 to 2091."""
    return 30_000 < value < 70_000


def serial_day(days: float) -> datetime:
    return datetime(1899, 12, 30) + timedelta(days)


def _dated(cell: str) -> datetime | None:
    if len(cell) < 16 or cell[4] not in "-/" or cell[13] != ":":
        return None
    try:
        dated = datetime.fromisoformat(cell.replace("/", "-"))
    except ValueError:
        return None
    return dated if 1900 <= dated.year < 3000 else None
