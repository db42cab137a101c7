"""HDF5 from PLUX's OpenSignals, through the library h5py.

Each device is a group, whose attributes give the rate and the start. Its samples are in
raw/channel_N, and raw/nSeq counts them.
"""

import math
import mmap
import re
import struct
from dataclasses import replace
from typing import Any

import h5py

from eupnea.errors import InputError
from eupnea.formats import limits, text_file
from eupnea.formats.file import File
from eupnea.formats.samples import finite
from eupnea.formats.source import Channel, Samples, Source, settle_rate
from eupnea.formats.table.counters import clock_by_count
from eupnea.formats.vendors.library import guarded
from eupnea.formats.vendors.opensignals_text import start_of
from eupnea.recording import Floats, Signal

_TITLE = "OpenSignals HDF5"
_RATE = "sampling rate"
_HEAP = b"GCOL\1\0\0\0"
_ENTRY = struct.Struct(
    "<H6xQ"
)  # A number and a size. The heap's own header has its size there too.


def open_signals(file: File, fs: float | None) -> Source:
    name = file.name
    homes: dict[Channel, tuple[str, str]] = {}
    with guarded(name, _TITLE), h5py.File(file.path, "r") as root:
        _check_heaps(file)
        devices = {key: _member(root, key) for key in root}
        devices = {key: d for key, d in devices.items() if d and _RATE in d.attrs and "raw" in d}
        if not devices:
            raise InputError(f"{name} is HDF5, but not from OpenSignals; save it as CSV or EDF")
        for key, device in devices.items():
            raw = _member(device, "raw")
            stored = [each for each in raw if re.fullmatch(r"channel_\d+", each)]
            limits.check_channels(name, len(homes) + len(stored))
            for each in sorted(stored, key=lambda each: (len(each), each)):
                said = _attributes(_member(raw, each), "label", "sensor")
                homes[Channel(len(homes) + 1, said["label"], said["sensor"])] = key, each
        start = start_of(_attributes(next(iter(devices.values())), "date", "time"))

    def samples(root: Any, channel: Channel) -> Samples:
        device, stored = root[homes[channel][0]], homes[channel][1]
        rate = float(settle_rate(name, float(device.attrs[_RATE]), fs))
        values = _values(file, _member(device["raw"], stored), rate)
        if "nSeq" in device["raw"]:
            numbers = _values(file, _member(device["raw"], "nSeq"), rate)
            if len(numbers) == len(values) and (clock := clock_by_count(name, numbers, rate)):
                clock.report(name)
                return replace(clock.pieces(name, values), label=channel.label)
        return Signal(values, rate, channel.label)

    def load(wanted: dict[str, Channel]) -> dict[str, Samples]:
        with guarded(name, _TITLE), h5py.File(file.path, "r") as root:
            return {role: samples(root, channel) for role, channel in wanted.items()}

    return Source(name, list(homes), load, start=start)


def _check_heaps(file: File) -> None:
    """Texts lie in "global heaps". HDF5 never returns from one whose sizes do not add up."""
    with file.path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = 0
        while (first := data.find(_HEAP, end)) >= 0:
            at, end = first + _ENTRY.size, first + _ENTRY.unpack_from(data, first)[1]
            while at + _ENTRY.size <= end:
                number, size = _ENTRY.unpack_from(data, at)
                # Entry 0 is the free space. Its size alone includes its header.
                step = _ENTRY.size + -(-size // 8) * 8 if number else size
                at += step or end
            if at > end:
                raise ValueError("its texts are damaged")


def _member(group: Any, key: str) -> Any:
    """A link could lead to any other file."""
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        raise ValueError(f"{key} is a link, which is not followed")
    return group[key]


def _attributes(member: Any, *keys: str) -> dict[str, str]:
    found = {key: member.attrs.get(key, "") for key in keys}
    return {k: text_file.decode(v) if isinstance(v, bytes) else str(v) for k, v in found.items()}


def _values(file: File, stored: Any, fs: float) -> Floats:
    if stored.external or stored.is_virtual:
        raise ValueError("its samples are in another file, which is not followed")
    if stored.size != len(stored):
        raise ValueError("a channel has several columns")
    limits.check_signal(file.name, stored.size, fs)
    # A chunk is unpacked whole, and may be larger than the data.
    in_chunk = math.prod(stored.chunks or (0,)) * stored.dtype.itemsize
    limits.check_unpacked(file.name, max(stored.nbytes, in_chunk), file.size)
    return finite(file.name, stored[()])
