"""Reads labels: EDF+ annotations, tables of events, and ucddb's event lists."""

import os
from datetime import datetime
from pathlib import Path

from eupnea.errors import InputError, warn
from eupnea.events import Events
from eupnea.formats import limits
from eupnea.formats.edf import open_edf
from eupnea.formats.labels.table import read_label_table
from eupnea.formats.labels.ucddb import is_event_list, read_event_list
from eupnea.formats.reading import format_of
from eupnea.formats.source import UNKNOWN_DAY, seconds_after
from eupnea.formats.text_file import chunks, is_unicode


def read_labels(
    path: str | os.PathLike[str],
    start: datetime | None = None,
    file: str | os.PathLike[str] | None = None,
) -> Events:
    """Events in seconds from the recording's first sample, with usual spellings as our kinds.

    `start` is the recording's start, which places labels that have a clock of their own. `file`
    is the recording's path, which picks its rows from a table with a `file` column.
    """
    path = Path(path)
    form = format_of(path)
    if form == "edf":
        source = open_edf(path)
        return source.annotations.shifted(_offset(str(path), source.start, start))
    if form != "text":
        raise InputError(f"{path} holds no labels; give EDF+ annotations or a table of events")
    limits.check_label_size(str(path), path.stat().st_size)
    lines = "".join(chunks(path)).split("\n")
    if is_event_list(lines):
        return read_event_list(str(path), lines, start)
    events = read_label_table(str(path), lines, start, None if file is None else os.fspath(file))
    foreign = next((kind for kind in events.kind if not kind.isascii()), None)
    if foreign and not is_unicode(path):
        warn(f"{path} is not UTF-8; if {foreign[:60]!r} is not what it says, save it as UTF-8")
    return events


def _offset(name: str, own: datetime | None, start: datetime | None) -> float:
    if own is None or start is None:
        return 0.0
    seconds = seconds_after(start, own)
    if abs(seconds) > 86400:  # Identity is often removed by changing the date of one file only.
        warn(
            f"{name} is dated {own:%Y-%m-%d} and the recording {start:%Y-%m-%d}; "
            "they are lined up by the time of day"
        )
        return seconds_after(start, datetime.combine(UNKNOWN_DAY, own.time()))
    return seconds
