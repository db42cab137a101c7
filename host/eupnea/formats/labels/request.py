"""What a reader of labels is told about the recording that they belong to."""

from dataclasses import dataclass
from datetime import datetime

from eupnea.errors import warn
from eupnea.formats.source import UNKNOWN_DAY, seconds_after


@dataclass(frozen=True)
class Request:
    """The arguments of `read_labels`."""

    start: datetime | None = None
    file: str | None = None
    fs: float | None = None
    annotator: str | None = None


def offset_s(name: str, own: datetime | None, start: datetime | None) -> float:
    """How long after the recording's start a file of labels has its own."""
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
