"""Reads WAV, FLAC and whatever else libsndfile does, in blocks."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from eupnea.errors import InputError, warn
from eupnea.formats import limits, mp3
from eupnea.formats.file import File
from eupnea.formats.output import replacing
from eupnea.formats.source import Channel, Source, settle_rate
from eupnea.recording import LOWEST_AUDIO_HZ, Floats, Signal, Sound

_BLOCK = 1 << 18
_SALVAGE_BLOCK = 1 << 10
_PROBES = 16
_SILENT = 1e-3  # Of the loudest channel's spread.
_LARGEST_WAV_SAMPLES = (1 << 31) - 1024
_MIX = Channel(0)
_STDERR = 2


class _Tail(io.FileIO):
    """A file that seems to begin with `prefix`, and to go on from its own byte `origin`."""

    origin, prefix, _at = 0, b"", 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        end = len(self.prefix) + os.fstat(self.fileno()).st_size - self.origin
        self._at = max(
            0, offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: end}[whence]
        )
        return self._at

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        first = self.prefix[self._at :][: len(buffer)]
        super().seek(self.origin + max(0, self._at - len(self.prefix)))
        data = first + (super().read(len(buffer) - len(first)) or b"")
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


class _Steady(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read, at which the MP3 decoder loses its place and says so."""

    def seekable(self) -> bool:
        return self.format != "MP3" and bool(super().seekable())


@dataclass(frozen=True)
class _Audio:
    path: Path
    raw_from: int = 0  # If set, the header is ignored, and `layout` describes the bytes from here.
    layout: tuple[int, int, str] | None = None
    prefix: bytes = b""  # Or this stands for the header.

    @contextmanager
    def opened(self) -> Iterator[soundfile.SoundFile]:
        try:
            with _Tail(self.path) as raw:
                raw.origin, raw.prefix = self.raw_from, self.prefix
                if self.layout:
                    file = _Steady(raw, "r", *self.layout, "LITTLE", "RAW")
                elif self.prefix:
                    file = _Steady(raw)
                else:  # By descriptor, so that the content decides, and not the extension.
                    file = _Steady(os.dup(raw.fileno()))
                with file:
                    yield file
        except soundfile.LibsndfileError as cause:
            raise InputError(
                f"{self.path} cannot be read as audio ({cause.error_string.rstrip('.')}); "
                "convert it to WAV or FLAC"
            ) from None


def open_signals(file: File, fs: float | None) -> Source:
    return open_audio(file.path, fs)


def open_audio(path: Path, fs: float | None = None) -> Source:
    name, audio = str(path), _Audio(path)
    with audio.opened() as file:
        count, stated_fs, subtype = file.channels, file.samplerate, file.subtype
    limits.check_channels(name, count)
    rate = float(settle_rate(name, stated_fs, fs))
    if (raw_from := _unfinished_wav(path)) and soundfile.check_format("RAW", subtype):
        audio = _Audio(path, raw_from, (stated_fs, count, subtype))
    elif subtype == "MPEG_LAYER_III" and (made := mp3.length_header(path)):
        audio = _Audio(path, made[1], prefix=made[0])
    length = _readable_length(audio)
    limits.check_length(name, length / rate)
    live = _live_channels(audio, length) if count > 1 else [0]

    def samples(role: str, channel: Channel) -> Sound:
        columns = live if channel is _MIX else [channel.number - 1]
        # A belt keeps the counts of its converter, as it would on a board.
        as_counts = subtype == "PCM_16" and role != "sound"
        blocks = partial(_blocks, audio, columns, length, 32768 if as_counts else 1)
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
def _without_decoder_messages(file: soundfile.SoundFile) -> Iterator[None]:
    """After a seek, the MP3 decoder lacks the frames before, and writes so to stderr itself."""
    if file.format != "MP3":
        yield
        return
    with open(os.devnull, "wb") as nowhere, os.fdopen(os.dup(_STDERR), "wb") as kept:
        os.dup2(nowhere.fileno(), _STDERR)
        try:
            yield
        finally:
            os.dup2(kept.fileno(), _STDERR)


def _reaches(audio: _Audio, frames: int) -> bool:
    try:
        with audio.opened() as file, _without_decoder_messages(file):
            file.seek(max(0, frames - _SALVAGE_BLOCK))
            return len(file.read(_SALVAGE_BLOCK)) >= min(frames, _SALVAGE_BLOCK)
    except InputError:
        return False


def _readable_length(audio: _Audio) -> int:
    """A compressed file that was cut still claims its whole length: decode it to find the end."""
    length = 0
    with audio.opened() as file:
        if _reaches(audio, file.frames):
            return int(file.frames)
        try:
            while got := len(file.read(_SALVAGE_BLOCK, "int16")):
                length += got
        except soundfile.LibsndfileError:
            if not length:
                raise
        seconds = length / file.samplerate
    warn(f"{audio.path} is cut short or damaged: read its first {seconds:.6g} s")
    return length


def _unfinished_wav(path: Path) -> int:
    """Where the samples begin, if they run on past the size in the header; else zero.

    libsndfile takes the shorter of the header and the file, and says nothing.
    """
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return 0
        while len(chunk := file.read(8)) == 8 and chunk[:4] != b"data":
            file.seek((int.from_bytes(chunk[4:], "little") + 1) // 2 * 2, io.SEEK_CUR)
        first, size = file.tell(), int.from_bytes(chunk[4:], "little")
        file.seek((size + 1) // 2 * 2, io.SEEK_CUR)
        following = file.read(8)
    spare = path.stat().st_size - first - size
    if spare < 0:
        warn(f"{path} is shorter than its header says: read all that it holds")
    is_tag = following.startswith((b"ID3", b"TAG"))
    is_chunk = following[:3].isalnum() and int.from_bytes(following[4:], "little") <= spare
    if spare < 64 or is_tag or is_chunk:
        return 0
    warn(f"{path} was not closed: read {spare} bytes more than its header gives")
    return first


def _live_channels(audio: _Audio, length: int) -> list[int]:
    """Those that are not silent, nor copies of another, in stretches from all through the file."""
    with audio.opened() as file, _without_decoder_messages(file):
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


def _blocks(audio: _Audio, columns: list[int], length: int, gain: int) -> Iterator[Floats]:
    with audio.opened() as file:
        size = max(1, _BLOCK // file.channels)
        for at in range(0, length, size):
            block = file.read(min(size, length - at), always_2d=True, fill_value=np.nan)
            if not np.abs(block).max(initial=0) < 1e30:
                block[~(np.abs(block) < 1e30)] = np.nan
            yield sum((block[:, n] for n in columns[1:]), block[:, columns[0]]) * (
                gain / len(columns)
            )
