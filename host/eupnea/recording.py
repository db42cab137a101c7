"""Signals on one clock, each in its role."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eupnea.events import Events

Floats: TypeAlias = NDArray[np.float64]

TICK_HZ = 25  # The rate of a board, at which the references work too.
LEVEL_UNIT = "level"  # The unit of sound that is already in a board's levels, 0 to 32767.
LOWEST_AUDIO_HZ = 1000  # Sound sampled more slowly than this is taken to be an envelope.


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced samples from time zero. NaN marks a gap."""

    values: Floats
    fs: float
    label: str = ""
    unit: str = ""

    @property
    def seconds(self) -> float:
        return len(self.values) / self.fs


@dataclass(frozen=True, eq=False)
class Sound:
    """Like a Signal, but read in blocks, since a night of audio does not fit in memory.

    Each call of `blocks` starts again from the first sample. Blocks have any length. Audio has a
    full scale of +-1. `spectrum` gives the held channel of that name, a row for each tick, where
    it is known without the samples, as it is in a log.
    """

    blocks: Callable[[], Iterator[Floats]]
    length: int
    fs: float
    label: str = ""
    unit: str = ""
    spectrum: Callable[[], NDArray[np.int16]] | None = None

    @classmethod
    def of(cls, values: Floats, fs: float, label: str = "", unit: str = "") -> Sound:
        return cls(partial(_in_blocks, values), len(values), fs, label, unit)

    @property
    def seconds(self) -> float:
        return self.length / self.fs

    @property
    def is_audio(self) -> bool:
        return self.fs >= LOWEST_AUDIO_HZ

    @property
    def has_spectrum(self) -> bool:
        return self.spectrum is not None or self.is_audio

    def load(self) -> Signal:
        return Signal(np.concatenate([np.empty(0), *self.blocks()]), self.fs, self.label, self.unit)


def _in_blocks(values: Floats, size: int = 1 << 18) -> Iterator[Floats]:
    return (values[at : at + size] for at in range(0, len(values), size))


@dataclass(frozen=True, eq=False)
class Recording:
    """`signals` maps each role that is present, but for sound, to its signal.

    Inspiration reads upward on belts and flow, and downward on pressure. SpO2 is in percent,
    and pulse in beats a minute. `start` is the clock time of the first sample, if known, and
    `clock_rate` the true length of one of its seconds.
    """

    signals: Mapping[str, Signal] = field(default_factory=dict)
    sound: Sound | None = None
    annotations: Events = field(default_factory=Events)
    name: str = ""
    start: datetime | None = None
    clock_rate: float = 1.0

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(r for r in _roles() if r in self.signals or (r == "sound" and self.sound))

    @property
    def belt(self) -> Signal:
        """What a method that reads one belt reads."""
        return self.signals.get("thorax") or self.signals["abdomen"]

    @property
    def seconds(self) -> float:
        lengths = [signal.seconds for signal in self.signals.values()]
        return max([0.0, *lengths, self.sound.seconds if self.sound else 0.0])


def _roles() -> tuple[str, ...]:
    # Not at import, so that the floating-point engines load nothing of the board's.
    from eupnea.channels import ROLES

    return ROLES


if not TYPE_CHECKING:

    def __getattr__(name):
        if name == "ROLES":
            return _roles()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
