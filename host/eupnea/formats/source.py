"""What every reader gives: a file's channels, listed but not yet loaded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from eupnea.events import Events
from eupnea.recording import Signal, Sound

# The date of a `start` whose time of day alone is known. EDF uses the same one.
UNKNOWN_DAY = datetime(1985, 1, 1)


@dataclass(frozen=True, eq=False)
class Channel:
    """`number` counts from 1, as the file does. `label` is empty where the file has none."""

    number: int
    label: str
    open: Callable[[], Signal | Sound]
    sensor: str = ""  # What the file says of the transducer; a second clue to the role.

    def __str__(self) -> str:
        return self.label or str(self.number)


@dataclass(frozen=True, eq=False)
class Source:
    """`whole` is the file taken as one signal, where that makes sense: stereo sound, mixed."""

    name: str
    channels: Sequence[Channel]
    annotations: Events = field(default_factory=Events)
    start: datetime | None = None
    clock_rate: float = 1.0
    whole: Channel | None = None
