"""Turns a recording into a board's integers: one rate, scale and offset, as an ADC would."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.channels import CHANNELS, COUNTS_PER_UNIT, READINGS, ROLES
from eupnea.recording import Floats, Recording
from eupnea.resampling import hold, resample
from eupnea_shared import units
from eupnea_shared.channels import row_width

COLUMNS = {name: channel.column for name, channel in CHANNELS.items()}
BITS = {name: channel.bit for name, channel in CHANNELS.items()}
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
    samples: NDArray[np.int16]  # A row for each tick, laid out as `eupnea_shared.channels` says.
    scales: Mapping[str, Scale]  # By role, for the roles that are present.


def channel_bits(roles: Iterable[str]) -> int:
    return sum(BITS[role] for role in roles)


def roles_in(channels: int) -> tuple[str, ...]:
    return tuple(role for role in sorted(ROLES, key=BITS.__getitem__) if channels & BITS[role])


def plain_scale(role: str) -> Scale:
    """What a count of a board's own sensor stands for."""
    return Scale(1 / COUNTS_PER_UNIT, 0.0, CHANNELS[role].unit) if role in READINGS else Scale()


def fit_rows(rows: NDArray[np.int16], channels: int) -> NDArray[np.int16]:
    """The rows at the width that these channels need. Columns that they lack are MISSING."""
    lacking = (width := row_width(channels)) - rows.shape[1]
    if lacking > 0:
        return np.pad(rows, ((0, 0), (0, lacking)), constant_values=units.MISSING)
    return rows[:, :width]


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
    """The given roles at 25 Hz. Gaps, and the end of a shorter channel, become MISSING.

    "spectrum" may be among them, if the sound `has_spectrum`.
    """
    signals = {
        role: (hold if role in READINGS else resample)(recording.signals[role], units.TICK_HZ)
        for role in roles
        if role not in ("sound", "spectrum")
    }
    scales = {
        role: plain_scale(role) if role in READINGS else _scale_for(signal.values, signal.unit)
        for role, signal in signals.items()
    }
    if "thorax" in scales and "abdomen" in scales:
        # One step for both, as on a board, so that it sees unequal gains for what they are.
        finer, coarser = sorted(scales[belt].step for belt in _BELTS)
        if coarser < _OUTLIER * finer:
            scales.update({belt: scales[belt]._replace(step=coarser) for belt in _BELTS})
    columns = {role: _counts(signals[role].values, scale) for role, scale in scales.items()}
    if "sound" in roles and recording.sound is not None:
        from eupnea.fixed.sound import levels

        columns["sound"], scales["sound"] = levels(recording.sound), Scale()
    if "spectrum" in roles and recording.sound is not None:
        from eupnea.fixed.spectrum import spectrum_of

        columns["spectrum"] = spectrum_of(recording.sound)
    samples = np.zeros((max(map(len, columns.values())), 4), np.int16)
    samples = fit_rows(samples, channel_bits(columns))
    for role, column in columns.items():
        place = samples[:, COLUMNS[role] :][:, : CHANNELS[role].width]
        place[:] = units.MISSING
        place[: len(column)] = column.reshape(len(column), place.shape[1])
    return Ticks(samples, scales)
