"""Turns a recording into a board's integers: one rate, scale and offset, as an ADC would."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Floats, Recording
from eupnea.resampling import resample
from eupnea_shared import units

COLUMNS = {"thorax": 0, "abdomen": 1, "sound": 2, "flow": 3, "pressure": 3}
BITS = {
    "thorax": units.THORAX,
    "abdomen": units.ABDOMEN,
    "sound": units.SOUND,
    "flow": units.FLOW,
    "pressure": units.PRESSURE,
}
_BELTS = ("thorax", "abdomen")
_SWING = 30_000  # Short of the rails, which would read as clipping.
_OUTLIER = 64  # Beyond this many times the usual swing, a spike is clipped and costs no resolution.


class Scale(NamedTuple):
    """A count `c` stands for `offset + c * step`, in `unit`."""

    step: float = 1.0
    offset: float = 0.0
    unit: str = "count"


@dataclass(frozen=True, eq=False)
class Ticks:
    samples: NDArray[np.int16]  # A row for each tick: thorax, abdomen, sound, flow.
    scales: Mapping[str, Scale]  # By role, for the roles that are present.


def channel_bits(roles: Iterable[str]) -> int:
    return sum(BITS[role] for role in roles)


def roles_in(channels: int) -> tuple[str, ...]:
    return tuple(role for role, bit in BITS.items() if channels & bit)


def _scale_for(values: Floats, unit: str) -> Scale:
    known = values[np.isfinite(values)]
    if not len(known) or (np.abs(known).max() <= 32768 and (known == np.round(known)).all()):
        return Scale(unit=unit or "count")
    low, middle, high = np.percentile(known, (1, 50, 99))
    reach = _OUTLIER * (high - low) or np.inf
    low, high = max(known.min(), middle - reach), min(known.max(), middle + reach)
    return Scale(float(high - low) / (2 * _SWING) or 1.0, float(high + low) / 2, unit)


def _counts(values: Floats, scale: Scale) -> NDArray[np.int16]:
    counts = np.clip(np.round((values - scale.offset) / scale.step), -32767, 32767)
    return np.where(np.isfinite(values), counts, units.MISSING).astype(np.int16)


def digitize(recording: Recording, roles: tuple[str, ...]) -> Ticks:
    """The given roles at 25 Hz. Gaps, and the end of a shorter channel, become MISSING."""
    signals = {r: resample(recording.signals[r], units.TICK_HZ) for r in roles if r != "sound"}
    scales = {role: _scale_for(signal.values, signal.unit) for role, signal in signals.items()}
    if "thorax" in scales and "abdomen" in scales:
        # One step for both, as on a board, so that it sees unequal gains for what they are.
        finer, coarser = sorted(scales[belt].step for belt in _BELTS)
        if coarser < _OUTLIER * finer:
            scales.update({belt: scales[belt]._replace(step=coarser) for belt in _BELTS})
    columns = {role: _counts(signals[role].values, scale) for role, scale in scales.items()}
    if "sound" in roles and recording.sound is not None:
        from eupnea.fixed.sound import levels

        columns["sound"], scales["sound"] = levels(recording.sound), Scale()
    samples = np.zeros((max(map(len, columns.values())), 4), np.int16)
    for role, column in columns.items():
        samples[:, COLUMNS[role]] = units.MISSING
        samples[: len(column), COLUMNS[role]] = column
    return Ticks(samples, scales)
