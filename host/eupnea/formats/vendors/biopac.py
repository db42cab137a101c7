"""Text from BIOPAC's AcqKnowledge.

The header gives the file's name, the interval (`40 msec/sample`) and `2 channels`; then a line for
each channel's name and one for its unit; then a row such as `sec  CH1  CH2`; and then, as a rule, a
row with each channel's number of samples. A slower channel may fill only the top of its column.
"""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from eupnea.errors import InputError
from eupnea.formats import limits
from eupnea.formats.file import File
from eupnea.formats.source import Channel, Samples, Source
from eupnea.formats.table import cells, open_text
from eupnea.formats.table.header import Header, interval_s
from eupnea.recording import Signal

_INTERVAL = re.compile(r'"?([\d.,eE+-]+ ?\w*sec)/sample|"?([\d.,eE+-]+) ?(k?)(?:samples/sec|Hz)')
_COUNT = re.compile(r'"?(\d{1,9}) channels?\b')
_COLUMN = re.compile(r"CH\d+", re.IGNORECASE)
_TOP_LINES = 12
_LARGEST_VOLTS = 10  # Of an amplifier. A whole number up to this may well be a sample.


def recognises(file: File) -> bool:
    top = file.opening[:_TOP_LINES]
    return any(map(_INTERVAL.match, top)) and any(map(_COUNT.match, top))


def open_signals(file: File, fs: float | None) -> Source:
    name, lines = file.name, file.opening
    at, count = next((n, int(m[1])) for n, m in enumerate(map(_COUNT.match, lines)) if m)
    limits.check_channels(name, count)
    step = 2 if at and not lines[at - 1].strip() else 1  # Every other line is empty.
    below = at + step * (2 * count + 1)
    described = [line.strip("\t;, ").strip('"') for line in lines[at + step : below : step]]
    if not count or below + 2 * step >= len(lines):
        raise InputError(f"{name} ends within its BIOPAC header; export it again")
    while below < len(lines) - 1 and not lines[below].strip():
        below += 1
    has_columns = bool(_COLUMN.search(lines[below]))
    delimiter = next((each for each in "\t;," if each in lines[below]), "\t")
    first = cells.split(lines[below], delimiter)
    leading = max(0, cells.width(first) - count)  # A column of times, which the interval gives too.
    below += step * has_columns
    counts = _counts(file, below, step, delimiter, count, leading) if has_columns else []
    header = Header(
        ["time"] * leading + described[::2],
        [""] * leading + described[1::2],
        lines=below + bool(counts),
        fs=_rate(name, lines),
        delimiter=delimiter,
    )
    source = open_text(name, file.text, fs, header)
    if len(set(counts)) < 2:
        return source

    def load(wanted: dict[str, Channel]) -> dict[str, Samples]:
        return {
            role: _at_own_rate(found, counts[wanted[role].number - leading - 1], max(counts))
            for role, found in source.load(wanted).items()
        }

    return replace(source, load=load)


def _rate(name: str, lines: list[str]) -> float:
    said = next(filter(None, map(_INTERVAL.match, lines)))
    if step_s := interval_s(said[1] or ""):
        return 1 / step_s
    if rate := cells.number(said[2] or "0"):
        return rate * (1000 if said[3] else 1)
    raise InputError(f"{name} gives no interval that can be read; export it again")


def _counts(file: File, at: int, step: int, delimiter: str, count: int, leading: int) -> list[int]:
    """Each channel's number of samples, if line `at` gives them and is not itself a sample."""
    own, following = (
        cells.split(line, delimiter)
        for line in [*file.opening, "", "", ""][at : at + step + 1 : step]
    )
    filled = [cell for cell in own if cell]
    written = [cell.removesuffix(" samples") for cell in filled[-count:]]
    numbers = [cells.number(cell) or 0 for cell in written]
    if len(numbers) < count or not all(n >= 1 and n % 1 == 0 for n in numbers):
        return []
    counts = [int(number) for number in numbers]
    if "samples" in filled[-1] or (leading and len(filled) == count):
        return counts
    are_whole = (cell.lstrip("-").isdecimal() for cell in following[leading:] if cell)
    if all(map(str.isdecimal, written)) and not all(are_whole) and min(counts) > _LARGEST_VOLTS:
        return counts
    lines = (line for piece in file.text() for line in piece.removesuffix("\n").split("\n"))
    return (
        counts
        if max(counts) == sum(bool(line.strip(delimiter)) for line in islice(lines, at + 1, None))
        else []
    )


def _at_own_rate(found: Samples, count: int, most: int) -> Samples:
    """Rates are the fastest one over a power of two."""
    if not isinstance(found, Signal) or count == most or len(found.values) <= count:
        return found
    rest = found.values[count:]
    if np.any(np.nan_to_num(rest)):  # Its values are repeated down the whole column.
        return found
    return replace(
        found, values=found.values[:count], fs=found.fs / 2 ** round(np.log2(most / count))
    )
