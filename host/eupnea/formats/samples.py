"""Brings what a reader loaded into the form that a Recording holds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError, warn
from eupnea.formats import limits
from eupnea.formats.pieces import Pieces
from eupnea.formats.source import Samples
from eupnea.recording import LOWEST_AUDIO_HZ, TICK_HZ, Floats, Signal, Sound

_LOWEST_TRUE_AUDIO_HZ = 4000
_SENSOR_HZ = 200  # What a sensor that was recorded through a sound card is averaged down to.
_BLOCK = 1 << 18
_FULL_SCALES = (1, 1 << 15, 1 << 23, 1 << 31)


def in_memory(name: str, role: str, samples: Samples) -> Pieces:
    if not isinstance(samples, Sound):
        return Pieces.of(samples)
    factor = 1
    if samples.fs >= _LOWEST_TRUE_AUDIO_HZ:
        factor = int(samples.fs // _SENSOR_HZ)
        warn(
            f"{name} is at {samples.fs:g} Hz, like sound, but is read as {role}; "
            "for a microphone, use the method cmw or --signal sound=NAME"
        )
    limits.check_samples(name, samples.length // factor)
    values, done, rest = np.empty(samples.length // factor), 0, np.empty(0)
    for block in samples.blocks():
        if factor > 1:
            block = np.concatenate([rest, block])
            block, rest = np.split(block, [len(block) // factor * factor])
            block = block.reshape(-1, factor).mean(axis=1)
        values[done : done + len(block)] = block
        done += len(block)
    return Pieces([0], [values[:done]], samples.fs / factor, samples.label, samples.unit)


def at_full_scale(samples: Signal | Pieces) -> Pieces:
    """Audio that came as bare numbers, scaled to +-1 by the depth that holds its peak."""
    pieces = Pieces.of(samples)
    if pieces.fs < LOWEST_AUDIO_HZ:
        return pieces
    peak = max((np.abs(part[np.isfinite(part)]).max(initial=0) for _, part in pieces), default=0)
    full_scale = next((top for top in _FULL_SCALES if peak <= top), peak)
    return pieces.map(lambda part: part / full_scale)


def finite(name: str, values: NDArray[Any]) -> Floats:
    """A library's array as floats, with NaN for what is too large to square."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} has a channel that does not hold numbers; choose another")
    with np.errstate(invalid="ignore"):
        floats = np.array(values, float).ravel()
    floats[~(np.abs(floats) < limits.LARGEST_VALUE)] = np.nan
    return floats


def delayed(sound: Sound, seconds: float, longest_s: float = math.inf) -> Sound:
    """Sound that starts later, or earlier and so loses its beginning; cut to a length."""
    count = round(seconds * sound.fs)
    length = round(min(max(0, sound.length + count), longest_s * sound.fs))
    if not count and length == sound.length:
        return sound
    moved = replace(sound, blocks=partial(_delayed_blocks, sound, count, length), length=length)
    if sound.spectrum is None:
        return moved
    ticks = round(seconds * TICK_HZ), round(moved.seconds * TICK_HZ)
    return replace(moved, spectrum=partial(_delayed_rows, sound.spectrum, *ticks))


def _delayed_rows(
    rows: Callable[[], NDArray[np.int16]], count: int, length: int
) -> NDArray[np.int16]:
    return np.pad(rows()[max(0, -count) :], ((max(0, count), 0), (0, 0)))[:length]


def _delayed_blocks(sound: Sound, count: int, length: int) -> Iterator[Floats]:
    silent = min(max(0, count), length)
    for at in range(0, silent, _BLOCK):
        yield np.full(min(_BLOCK, silent - at), np.nan)
    skip, left = max(0, -count), length - silent
    for block in sound.blocks():
        if len(kept := block[skip:][:left]):
            yield kept
        skip, left = max(0, skip - len(block)), left - len(kept)
        if not left:
            return
