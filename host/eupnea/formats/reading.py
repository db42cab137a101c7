"""Opens a file by what it holds, whatever its extension, and loads the channels in their roles."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from eupnea.channels import ROLES
from eupnea.errors import InputError, warn
from eupnea.formats import limits, selection
from eupnea.formats.edf.header import is_edf
from eupnea.formats.log.file import MAGIC
from eupnea.formats.source import Channel, Source, seconds_after
from eupnea.methods import Method
from eupnea.recording import Floats, Recording, Signal, Sound

_AUDIO = re.compile(rb"RIF[FX]....WAVE|RF64|riff\x2e\x91|fLaC|OggS|FORM....AIF|ID3[\2-\4]", re.S)
_AUDIO_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".aiff", ".caf", ".au", ".m4a")
_LOWEST_TRUE_AUDIO_HZ = 4000
_BLOCK = 1 << 18


def read(
    path: str | os.PathLike[str],
    signals: Mapping[str, str] | None = None,
    fs: float | None = None,
    method: Method | None = None,
) -> Recording:
    """Read EDF or BDF, a table, audio or a log.

    `signals` maps a role to a channel's label or number, or to a second file. Other roles are
    inferred from the labels. `fs` is the rate in Hz of a file that gives none. With `method`,
    only what that method reads is loaded.
    """
    path = Path(path)
    if fs is not None and not limits.SLOWEST_HZ <= fs <= limits.FASTEST_HZ:
        raise InputError(f"--fs takes {limits.SLOWEST_HZ:g} to {limits.FASTEST_HZ} Hz, not {fs:g}")
    source = _open(path, fs)
    named: dict[str, tuple[Source, Channel]] = {}
    for role, name in (signals or {}).items():
        if role not in ROLES:
            raise InputError(f"there is no role {role!r}; choose from {', '.join(ROLES)}")
        if method is None or role in method.roles:
            named[role] = _find(source, role, str(name), fs)
    chosen = selection.choose(source, {role: pair[1] for role, pair in named.items()}, method)

    homes = {role: named[role][0] if role in named else source for role in chosen}
    found: dict[str, Signal] = {}
    sound = None
    for home in dict.fromkeys(homes.values()):
        late_s = _lateness(source, home)
        for role, samples in home.load(
            {r: c for r, c in chosen.items() if homes[r] is home}
        ).items():
            samples = _delayed(samples, late_s)
            if role == "sound":
                sound = _as_sound(samples)
            else:
                found[role] = _as_signal(home.name, role, samples)
    return Recording(found, sound, source.annotations, path.name, source.start, source.clock_rate)


def format_of(path: Path) -> Literal["log", "edf", "audio", "text"]:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the files in it")
    if not path.exists():
        raise InputError(f"there is no file {path}; check the name and the folder")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save its contents to a file first")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise InputError(f"{path} is empty; copy or record it again")
    suffix = path.suffix.lower()
    if is_edf(head):
        return "edf"
    if _AUDIO.match(head):
        return "audio"
    if suffix == ".eup" or head.startswith(MAGIC):
        return "log"
    if suffix in (".edf", ".bdf"):
        return "edf"
    return "audio" if suffix in _AUDIO_SUFFIXES else "text"


def _open(path: Path, fs: float | None) -> Source:
    """Each reader is imported when it is needed, to keep start-up short."""
    match format_of(path):
        case "edf":
            from eupnea.formats.edf import open_edf

            return open_edf(path, fs)
        case "audio":
            from eupnea.formats.audio import open_audio

            return open_audio(path, fs)
        case "text":
            from eupnea.formats.table import open_table

            return open_table(path, fs)
        case "log":
            return _open_log(path)


def _open_log(path: Path) -> Source:
    from eupnea.formats.log import read_log

    recording = read_log(path).recording()
    samples = {role: recording.signals.get(role) or recording.sound for role in recording.roles}
    return Source(
        str(path),
        [Channel(n, role, role) for n, role in enumerate(samples, 1)],
        lambda wanted: {r: s for r, c in wanted.items() if (s := samples[c.label])},
        recording.annotations,
        recording.start,
        clock_rate=recording.clock_rate,
    )


def _find(source: Source, role: str, name: str, fs: float | None) -> tuple[Source, Channel]:
    """NAME is a channel; or a second file, here or beside the first; or FILE:CHANNEL."""
    if channel := selection.channel_named(source, role, name):
        return source, channel
    for file, inner in ((name, ""), name.rpartition(":")[::2]):
        for path in (Path(file), Path(source.name).parent / file):
            if os.path.isfile(path):
                other = _open(path, fs)
                if not inner:
                    return other, selection.only_channel(other, role)
                if channel := selection.channel_named(other, role, inner):
                    return other, channel
                raise selection.no_channel(other, role, inner)
    raise selection.no_channel(source, role, name)


def _lateness(source: Source, other: Source) -> float:
    """How long after the first file a second one starts. Without clocks, they start together."""
    late_s = 0.0
    if source.start and other.start:
        late_s = seconds_after(source.start, other.start)
    elif source.first_s is not None and other.first_s is not None:
        late_s = other.first_s - source.first_s
    if not abs(late_s) < 86400:
        raise InputError(
            f"{other.name} starts {abs(late_s) / 86400:.4g} days from {source.name}; "
            "name a file of the same night, or correct its times"
        )
    if abs(late_s) >= 1:
        warn(f"{other.name} starts {late_s:+.6g} s from {source.name}, and is moved to match")
    return late_s


def _delayed(samples: Signal | Sound, seconds: float) -> Signal | Sound:
    if not (count := round(seconds * samples.fs)):
        return samples
    sound = _as_sound(samples)
    length = max(0, sound.length + count)
    return replace(sound, blocks=partial(_delayed_blocks, sound, count), length=length)


def _delayed_blocks(sound: Sound, count: int) -> Iterator[Floats]:
    for at in range(0, count, _BLOCK):
        yield np.full(min(_BLOCK, count - at), np.nan)
    skip = max(0, -count)
    for block in sound.blocks():
        if skip < len(block):
            yield block[skip:]
        skip = max(0, skip - len(block))


def _as_sound(samples: Signal | Sound) -> Sound:
    if isinstance(samples, Sound):
        return samples
    return Sound.of(samples.values, samples.fs, samples.label, samples.unit)


def _as_signal(name: str, role: str, samples: Signal | Sound) -> Signal:
    """In memory. A sensor recorded through a sound card is averaged down as it is read."""
    if isinstance(samples, Signal):
        return samples
    factor = 1
    if samples.fs >= _LOWEST_TRUE_AUDIO_HZ:
        factor = int(samples.fs // 200)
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
    return Signal(values[:done], samples.fs / factor, samples.label, samples.unit)
