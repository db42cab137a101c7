"""The table of methods. Each row joins `reference/NAME.py` to its twin `eupnea_shared/NAME.py`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Literal

import numpy as np

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.recording import Floats, Recording
from eupnea_shared import kinds
from eupnea_shared.units import AUDIO_HZ


@dataclass(frozen=True)
class Measure:
    """How an event's integer becomes a column: times `factor`, then as `scaled` says.

    "span" multiplies by the size of a count of the method's input; "level" also adds its offset.
    """

    column: str
    factor: float = 1.0
    scaled: Literal["no", "span", "level"] = "no"


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    needs: tuple[tuple[str, ...], ...]  # Sets of roles that will do, the best first.
    events: Mapping[int, tuple[str, Measure]]
    details: Mapping[int, Measure] = field(default_factory=dict)
    derived: Mapping[str, Callable[[Events], Floats]] = field(default_factory=dict)
    also_reads: tuple[str, ...] = ()
    # How `comparison` pairs two lists of this method's events: by onsets within this many
    # seconds, or else by a weighted overlap above this share.
    tolerance_s: float | None = None
    overlap: float = 0.0
    has_paper: bool = False  # And so a module `published/NAME.py`.
    reads_spectrum: bool = False  # Of the sound, in place of its level.

    @property
    def reference(self) -> Any:
        """The module with `detect`, `Params`, `DEFAULT` and `PRESETS`."""
        return import_module(f"eupnea.reference.{self.name}")

    @property
    def published(self) -> Any:
        """The paper's module, with `detect`, `Params` and `DEFAULT`."""
        self.check_engine("published")
        return import_module(f"eupnea.published.{self.name}")

    def check_engine(self, engine: str) -> None:
        if engine == "published" and not self.has_paper:
            papers = ", ".join(name for name, method in METHODS.items() if method.has_paper)
            raise InputError(
                f"{self.name} has no paper, so no published engine (these have: {papers}); "
                "use reference or fixed"
            )

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*(r for roles in self.needs for r in roles), *self.also_reads]))

    @property
    def columns(self) -> tuple[str, ...]:
        measures = [*(measure for _, measure in self.events.values()), *self.details.values()]
        return tuple(dict.fromkeys([*(measure.column for measure in measures), *self.derived]))

    def complete(self, found: Events) -> Events:
        """Any engine's events with exactly the method's columns, the derived ones filled in."""
        blank = np.full(len(found), np.nan)
        measures = {name: found.measures.get(name, blank) for name in self.columns}
        found = Events(found.onset, found.duration, found.kind, **measures)
        measures.update({name: derive(found) for name, derive in self.derived.items()})
        return Events(found.onset, found.duration, found.kind, **measures)

    def can_run(self, recording: Recording) -> bool:
        """Whether the recording has what the method needs to do its job well."""
        sound = recording.sound
        if self.reads_spectrum and not (sound and (sound.spectrum or sound.fs >= AUDIO_HZ)):
            return False
        return bool(self.choose(recording.roles))

    def choose(self, present: tuple[str, ...]) -> tuple[str, ...]:
        """The roles that the method reads among those present; none if it cannot run."""
        for roles in self.needs:
            if all(role in present for role in roles):
                return (*roles, *(r for r in self.also_reads if r in present and r not in roles))
        return ()


_ONE_BELT = (("thorax",), ("abdomen",))
_BELTS = (("thorax", "abdomen"), *_ONE_BELT)
_CONFIDENCE = Measure("confidence", 0.001)
_DROP = Measure("drop", 0.001)
_DEPTH = Measure("depth", 0.001)

METHODS = {
    method.name: method
    for method in (
        Method(
            "peaks",
            "adaptive peak detection",
            _ONE_BELT,
            {kinds.PEAK: ("peak", Measure("height", 1 / 16, "span"))},
            tolerance_s=0.5,
            has_paper=True,
        ),
        Method(
            "breathfinder",
            "whole breaths by sine templates",
            _ONE_BELT,
            {kinds.BREATH: ("breath", _CONFIDENCE)},
            overlap=0.8,
            has_paper=True,
        ),
        Method(
            "inflection",
            "breath timing from inflection points",
            (("flow",), ("pressure",), *_BELTS),
            {kinds.ONSET_BREATH: ("breath", Measure("ti", 0.001))},
            {
                kinds.PEAK_FLOW: Measure("peak_flow", 1 / 16, "span"),
                kinds.TIDAL_VOLUME: Measure("tidal_volume", 1 / 16, "span"),
                kinds.NADIR_PRESSURE: Measure("nadir_pressure", 1 / 16, "level"),
            },
            {
                "te": lambda e: e.duration - e.measures["ti"],
                "ttot": lambda e: e.duration,
                "minute_ventilation": lambda e: 60 * e.measures["tidal_volume"] / e.duration,
            },
            tolerance_s=0.3,
            has_paper=True,
        ),
        Method(
            "ord",
            "three stages of breathing effort",
            (("thorax", "abdomen"),),
            {kinds.STAGE2: ("stage2", _DROP), kinds.STAGE3: ("stage3", _DROP)},
            {kinds.STAGE4: Measure("stage4")},
            has_paper=True,
        ),
        Method(
            "cmw",
            "breaths and pauses by sound",
            (("sound",),),
            {
                kinds.SOUND_BREATH: ("breath", _CONFIDENCE),
                kinds.SOUND_APNEA: ("apnea", Measure("pause", 0.001)),
            },
            {kinds.SOUND_RATE: Measure("rate", 0.001)},
            overlap=0.5,
            has_paper=True,
        ),
        Method(
            "oximetry",
            "falls in blood oxygen",
            (("spo2",),),
            {
                kinds.DESATURATION: ("desaturation", Measure("depth", 0.1)),
                kinds.NO_SPO2: ("bad_signal", Measure("fault")),
            },
            {kinds.LOWEST_SPO2: Measure("lowest", 0.1)},
        ),
        Method(
            "snore",
            "snores, with their loudness and pitch",
            (("sound",),),
            {kinds.SNORE: ("snore", Measure("loudness", 0.1))},
            {kinds.SNORE_PITCH: Measure("pitch", 0.1)},
            reads_spectrum=True,
        ),
        Method(
            "score",
            "apneas, hypopneas and bad signal",
            (*_BELTS, ("flow",)),
            {
                kinds.OBSTRUCTIVE_APNEA: ("obstructive_apnea", _DEPTH),
                kinds.CENTRAL_APNEA: ("central_apnea", _DEPTH),
                kinds.MIXED_APNEA: ("mixed_apnea", _DEPTH),
                kinds.APNEA: ("apnea", _DEPTH),
                kinds.HYPOPNEA: ("hypopnea", _DEPTH),
                kinds.BAD_SIGNAL: ("bad_signal", Measure("fault")),
            },
            {
                kinds.EVENT_DESATURATION: Measure("desaturation", 0.1),
                kinds.EVENT_SURE: Measure("sure"),
            },
            also_reads=("flow", "sound", "spo2"),
        ),
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"there is no method {name!r}; choose one of {', '.join(METHODS)}")
    return METHODS[name]
