"""Opens a file by what it holds, whatever its extension, and loads the channels in their roles."""

import os
from collections.abc import Mapping
from pathlib import Path

from eupnea.errors import InputError
from eupnea.formats import selection
from eupnea.formats.source import Channel, Source
from eupnea.methods import Method
from eupnea.recording import Recording, Signal, Sound


def read(
    path: str | os.PathLike[str],
    signals: Mapping[str, str] | None = None,
    fs: float | None = None,
    method: Method | None = None,
) -> Recording:
    """Read EDF or BDF, a table, audio or a log."""
    path = Path(path)
    if path.suffix.lower() == ".eup":
        from importlib import import_module

        log: Recording = import_module("eupnea.formats.log").read_log(path).recording()
        return log
    source = _open(path, fs)
    named = {role: _named(source, path, role, name, fs) for role, name in (signals or {}).items()}
    loaded = {r: c.open() for r, c in (named | selection.infer(source, named, method)).items()}
    sound = loaded.pop("sound", None)
    if isinstance(sound, Signal):
        sound = Sound.of(sound.values, sound.fs, sound.label, sound.unit)
    others = {r: s.load() if isinstance(s, Sound) else s for r, s in loaded.items()}
    return Recording(others, sound, source.annotations, source.name, source.start)


def _named(source: Source, path: Path, role: str, name: str, fs: float | None) -> Channel:
    if channel := selection.channel_named(source, role, name):
        return channel
    for other in (Path(name), path.parent / name):
        if other.is_file():
            return selection.only_channel(_open(other, fs), role)
    raise InputError(
        f"{source.name} has no channel {name} (found: {selection.listed(source.channels)})"
    )


def _open(path: Path, fs: float | None) -> Source:
    from functools import partial

    import numpy as np

    if not path.is_file():
        raise InputError(f"there is no file {path}")
    suffix = path.suffix.lower()
    if suffix == ".edf":
        import edfio

        edf = edfio.read_edf(path, header_encoding="latin-1")

        def load(s: edfio.EdfSignal) -> Signal:
            return Signal(s.data.copy(), s.sampling_frequency, s.label, s.physical_dimension)

        return Source(
            path.name, [Channel(n, s.label, partial(load, s)) for n, s in enumerate(edf.signals, 1)]
        )
    if suffix in (".wav", ".flac"):
        import soundfile

        values, rate = soundfile.read(path, always_2d=True)
        return Source(path.name, [Channel(1, "", lambda: Signal(values.mean(axis=1), rate))])
    with path.open() as file:
        header = file.readline()
    delimiter = "\t" if "\t" in header else ","
    labels = [label.strip() for label in header.split(delimiter)]
    table = np.loadtxt(path, delimiter=delimiter, skiprows=1, ndmin=2)
    timed = labels[0].lower().startswith("time")
    if timed and not fs:
        fs = round((len(table) - 1) / (table[-1, 0] - table[0, 0]), 3)
    if not fs:
        raise InputError(f"{path.name} gives no sampling rate; set it with --fs HZ")
    return Source(
        path.name,
        [
            Channel(n + 1, labels[n], partial(Signal, table[:, n].copy(), fs, labels[n]))
            for n in range(timed, len(labels))
        ],
    )
