"""Reads WAV, FLAC and whatever else libsndfile does, in blocks."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from eupnea.errors import InputError, warn
from eupnea.formats import limits
from eupnea.formats.output import replacing
from eupnea.formats.source import Channel, Source, settle_rate
from eupnea.recording import LOWEST_AUDIO_HZ, Floats, Signal, Sound

_BLOCK = 1 << 18
_SALVAGE_BLOCK = 1 << 10
_PROBES = 16
_SILENT = 1e-3  # Of the loudest channel's spread.
_LARGEST_WAV_SAMPLES = (1 << 31) - 1024
_MIX = Channel(0)


def open_audio(path: Path, fs: float | None = None) -> Source:
    name = str(path)
    with _opened(path) as file:
        count, stated_fs, is_pcm16 = file.channels, file.samplerate, file.subtype == "PCM_16"
        claimed = file.frames
    limits.check_channels(name, count)
    rate = float(settle_rate(name, stated_fs, fs))
    length = _readable_length(path, claimed)
    limits.check_length(name, length / rate)
    _check_wav_size(path, length / rate)
    live = _live_channels(path, length) if count > 1 else [0]

    def samples(role: str, channel: Channel) -> Sound:
        columns = live if channel is _MIX else [channel.number - 1]
        # A belt keeps the counts of its converter, as it would on a board.
        as_counts = is_pcm16 and role != "sound"
        blocks = partial(_blocks, path, columns, length, 32768 if as_counts else 1)
        return Sound(blocks, length, rate, unit="count" if as_counts else "")

    def load(wanted: dict[str, Channel]) -> dict[str, Signal | Sound]:
        return {role: samples(role, channel) for role, channel in wanted.items()}

    # Two live channels too slow for sound are two sensors, which must not be averaged.
    mix = _MIX if len(live) == 1 or rate >= LOWEST_AUDIO_HZ else None
    return Source(name, [Channel(n + 1) for n in range(count)], load, mix=mix)


def write_wav(path: Path, sound: Sound) -> None:
    """16-bit, with silence in the gaps."""
    form = "WAV" if sound.length < _LARGEST_WAV_SAMPLES else "RF64"
    try:
        with (
            replacing(path) as partial_path,
            soundfile.SoundFile(
                partial_path, "w", round(sound.fs), 1, "PCM_16", format=form
            ) as file,
        ):
            for block in sound.blocks():
                counts = np.clip(np.round(np.nan_to_num(block) * 32768), -32768, 32767)
                file.write(counts.astype(np.int16))
    except soundfile.LibsndfileError as cause:
        raise InputError(f"cannot write {path}: {cause.error_string}") from None


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        # By descriptor, so that libsndfile goes by the content and not by the extension.
        with path.open("rb") as raw, soundfile.SoundFile(raw.fileno(), closefd=False) as file:
            yield file
    except soundfile.LibsndfileError as cause:
        raise InputError(
            f"{path} cannot be read as audio ({cause.error_string.rstrip('.')}); "
            "convert it to WAV or FLAC"
        ) from None


def _reaches(path: Path, frames: int) -> bool:
    try:
        with _opened(path) as file:
            file.seek(max(0, frames - _SALVAGE_BLOCK))
            return len(file.read(_SALVAGE_BLOCK)) >= min(frames, _SALVAGE_BLOCK)
    except InputError:
        return False


def _readable_length(path: Path, claimed: int) -> int:
    """A compressed file that was cut still claims its whole length: decode it to find the end."""
    if _reaches(path, claimed):
        return claimed
    length = 0
    with _opened(path) as file:
        try:
            while got := len(file.read(_SALVAGE_BLOCK, "int16")):
                length += got
        except soundfile.LibsndfileError:
            if not length:
                raise
        warn(f"{path} is cut short or damaged: read its first {length / file.samplerate:.6g} s")
    return length


def _check_wav_size(path: Path, seconds: float) -> None:
    """libsndfile trusts the shorter of a WAV's header and its size, and says nothing."""
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return
        while len(chunk := file.read(8)) == 8 and chunk[:4] != b"data":
            (size,) = struct.unpack("<I", chunk[4:])
            file.seek(size + size % 2, 1)
        if len(chunk) < 8:
            return
        (size,) = struct.unpack("<I", chunk[4:])
        spare = path.stat().st_size - file.tell() - size
        file.seek(size + size % 2, 1)
        following = file.read(4)
    if spare < 0:
        warn(f"{path} is shorter than its header says: read the {seconds:.6g} s that it holds")
    elif spare > 1024 and not following.replace(b" ", b"").isalnum():
        warn(
            f"{path} has {spare} bytes after the {seconds:.6g} s that its header gives, which are "
            "not read; if the recorder was stopped abruptly, repair the file in an audio editor"
        )


def _live_channels(path: Path, length: int) -> list[int]:
    """Those that are not silent, nor copies of another, in stretches from all through the file."""
    with _opened(path) as file:
        size = max(1, _BLOCK // file.channels // _PROBES)
        parts = []
        for at in np.unique(np.linspace(0, max(0, length - size), _PROBES).astype(int)).tolist():
            file.seek(at)
            parts.append(file.read(min(size, length), always_2d=True))
    probe = np.clip(np.nan_to_num(np.concatenate(parts)), -1e30, 1e30)
    if not len(probe):
        return [0]
    spread = probe.std(axis=0)
    live = {probe[:, n].tobytes(): n for n in np.flatnonzero(spread >= _SILENT * spread.max())}
    columns = sorted(map(int, live.values()))
    # Two sides in opposite phase would cancel.
    if probe[:, columns].mean(axis=1).std() < 0.25 * spread[columns].mean():
        return [int(np.argmax(spread))]
    return columns


def _blocks(path: Path, columns: list[int], length: int, gain: int) -> Iterator[Floats]:
    with _opened(path) as file:
        size = max(1, _BLOCK // file.channels)
        for at in range(0, length, size):
            block = file.read(min(size, length - at), always_2d=True, fill_value=np.nan)
            if not np.abs(block).max(initial=0) < 1e30:
                block[~(np.abs(block) < 1e30)] = np.nan
            yield sum((block[:, n] for n in columns[1:]), block[:, columns[0]]) * (
                gain / len(columns)
            )
