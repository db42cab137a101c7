"""Turns sound into a board's samples, and those into its levels."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eupnea.fixed import runtime
from eupnea.recording import LEVEL_UNIT, Floats, Sound
from eupnea.resampling import bridge_gaps, envelope_at
from eupnea_shared.units import AUDIO_BLOCK, AUDIO_HZ, MISSING, TICK_HZ

WORKER = Path(__file__).with_name("sound_worker.py")

_CHUNK_SAMPLES = 1 << 18
_BATCH_TICKS = 30_000  # 20 minutes, 19 MB: what one run of the worker takes.
_FILTER_REACH = 10  # Samples of the slower rate, to either side.

Runner = Callable[[Path, str], object]


def pcm_blocks(sound: Sound) -> Iterator[NDArray[np.int16]]:
    """Audio at 8 kHz in counts. Each array holds whole ticks, and a gap is silence."""
    return (blocks.ravel() for blocks, _ in _ticks(sound))


def levels(sound: Sound, runner: Runner = runtime.run) -> NDArray[np.int16]:
    """A level for each tick, or MISSING."""
    if not sound.is_audio:
        values = envelope_at(sound, TICK_HZ)
        if sound.unit != LEVEL_UNIT:
            values = values * 32767
        counts = np.clip(np.round(values), 0, 32767)
        return np.where(np.isnan(values), MISSING, counts).astype(np.int16)
    found, state = [np.empty(0, np.int16)], b""
    for blocks, gaps in _batches(_ticks(sound)):
        batch, state = _run(state, blocks, runner)
        batch[gaps] = MISSING
        found.append(batch)
    return np.concatenate(found)


def check_blocks(
    states: NDArray[np.uint8], blocks: NDArray[np.int16], runner: Runner = runtime.run
) -> NDArray[np.int16]:
    """The level of each row of `blocks`, starting from the same row of `states`."""
    return _run(states.tobytes(), blocks, runner)[0]


def _run(
    states: bytes, blocks: NDArray[np.int16], runner: Runner
) -> tuple[NDArray[np.int16], bytes]:
    with TemporaryDirectory(prefix="eupnea-") as name:
        folder = Path(name)
        (folder / "states").write_bytes(states)
        np.ascontiguousarray(blocks, "<i2").tofile(folder / "blocks")
        runner(WORKER, name)
        return np.fromfile(folder / "levels", np.int16), (folder / "final").read_bytes()


_Ticks = tuple[NDArray[np.int16], NDArray[np.bool_]]  # A row for each tick, and which have gaps.


def _batches(parts: Iterable[_Ticks]) -> Iterator[_Ticks]:
    blocks, gaps = [], []
    for part in parts:
        blocks.append(part[0])
        gaps.append(part[1])
        if sum(map(len, gaps)) >= _BATCH_TICKS:
            yield np.concatenate(blocks), np.concatenate(gaps)
            blocks, gaps = [], []
    if blocks:
        yield np.concatenate(blocks), np.concatenate(gaps)


def _ticks(sound: Sound) -> Iterator[_Ticks]:
    peak = max((np.nanmax(np.abs(block), initial=0) for block in sound.blocks()), default=0)
    scale = 32768 / max(peak, 1)  # Only audio that is not within +-1 is turned down.
    left = np.empty(0)
    for part in _resampled(sound):
        left = np.concatenate([left, part])
        whole, left = np.split(left, [len(left) - len(left) % AUDIO_BLOCK])
        rows = whole.reshape(-1, AUDIO_BLOCK)
        gaps = np.isnan(rows)
        counts = np.clip(np.round(np.where(gaps, 0, rows) * scale), -32768, 32767)
        if len(rows):
            yield counts.astype(np.int16), gaps.max(axis=1)


def _resampled(sound: Sound) -> Iterator[Floats]:
    """Polyphase resampling of overlapping chunks, which equals that of the whole."""
    ratio = Fraction(AUDIO_HZ / sound.fs).limit_denominator(20_000)
    up, down = ratio.numerator, ratio.denominator
    if ratio == 1:
        yield from sound.blocks()
        return
    from scipy.signal import firwin, resample_poly

    slower = max(up, down)
    # SciPy's type stubs leave out that a window may be given as taps.
    taps: Any = firwin(2 * _FILTER_REACH * slower + 1, 1 / slower, window=("kaiser", 8.0))
    margin = down * -(-_FILTER_REACH * slower // (up * down))  # Input samples, in whole periods.

    def convert(values: Floats) -> Floats:
        new: Floats = resample_poly(bridge_gaps(values), up, down, window=taps, padtype="edge")
        if (gaps := np.isnan(values)).any():
            new[gaps[np.arange(len(new)) * down // up]] = np.nan
        return new

    held, done = np.empty(0), 0  # The first `done` samples held are context, already converted.
    for block in sound.blocks():
        held = np.concatenate([held, block])
        if len(held) >= _CHUNK_SAMPLES + 3 * margin:
            end = (len(held) - margin) // down * down
            yield convert(held)[done * up // down : end * up // down]
            held, done = held[end - margin :], margin
    if len(held) > done:
        yield convert(held)[done * up // down :]
