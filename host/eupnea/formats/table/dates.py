"""Dates as programs write them. A date that could be read two ways is not read."""

import re
from datetime import datetime
from functools import lru_cache

PATTERN = r"\d{1,4}[-/. ]\w{1,9}\.?[-/. ] ?\d{1,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ONE_ORDER = re.compile(r"\d{4}\D|\d\d?\.\d\d?\.\d{4}|.*[A-Za-z]")
_FIRST_YEAR, _LAST_YEAR = 1900, 2999


def has_one_order(text: str) -> bool:
    """Whether every date written this way is plain: year first, dotted, or with a month's name."""
    return bool(_ONE_ORDER.match(text))


@lru_cache(maxsize=16)
def day_in(text: str) -> datetime | None:
    """Midnight of the date; None for other text, for 01/02/2024, and for a year of two digits."""
    if not re.fullmatch(PATTERN, text):
        return None
    parts = re.findall(r"[^\W_]+", text.lower())
    numbers = [int(part) for part in parts if part.isdecimal()]
    months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    if len(numbers) == 2 and months:
        year, month, day = max(numbers), months[0], min(numbers)
    elif len(numbers) != 3:
        return None
    elif len(parts[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers
        if month > 12:
            day, month = month, day
        elif day <= 12 and day != month and "." not in text:
            return None
    try:
        return datetime(year, month, day) if _FIRST_YEAR <= year <= _LAST_YEAR else None
    except ValueError:
        return None
