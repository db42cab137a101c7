"""BrainVision recordings (.vhdr, .vmrk and .eeg). MNE reads the samples.

The markers are read here, because MNE drops the dates by which a pause in the recording shows:
each "New Segment" marker has one.
"""

import os
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from mne.io import read_raw_brainvision

from eupnea.errors import InputError, warn
from eupnea.events import Events
from eupnea.formats import limits, text_file
from eupnea.formats.file import File
from eupnea.formats.pieces import Pieces, block_starts
from eupnea.formats.samples import finite
from eupnea.formats.source import Channel, Samples, Source, settle_rate
from eupnea.formats.vendors.library import companion, guarded
from eupnea.formats.vocabulary import kinds_for
from eupnea.recording import Signal

_TITLE = "BrainVision"
_MARKER = re.compile(
    r"(?m)^Mk\d+=([^,\n]*),([^,\n]*),(\d{1,12}),(\d{0,12})[^,\n]*(?:,.*?(\d{20}))?"
)
_CHANNEL = re.compile(r"(?mi)^Ch(\d{1,4})=[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]*)")


@dataclass(frozen=True)
class _Marker:
    text: str
    first: int  # Samples, from 0.
    length: int
    begins_segment: bool
    date: datetime | None


def open_signals(file: File, fs: float | None) -> Source:
    path = file.path
    if b"Marker File" in file.head:
        path = companion(path, f"{path.stem}.vhdr")
    name = str(path)
    limits.check_label_size(name, File.at(path).size)
    text = text_file.whole(path).partition("[Comment]")[0]
    count = _field(text, "NumberOfChannels")
    limits.check_channels(name, int(count[:12]) if count.isdecimal() else 0)
    companion(path, _field(text, "DataFile"))
    markers = _markers(path, _field(text, "MarkerFile"))
    with guarded(name, _TITLE, "mne"):
        raw = read_raw_brainvision(path, eog=(), verbose="error")
    rate, length = settle_rate(name, raw.info["sfreq"], fs), int(raw.n_times)
    limits.check_signal(name, length, rate)
    units = {int(n): unit.strip() for n, unit in _CHANNEL.findall(text.partition("[Coord")[0])}
    channels = [Channel(n, c, unit=units.get(n) or "µV") for n, c in enumerate(raw.ch_names, 1)]

    dates = {m.first: m.date for m in markers if m.begins_segment and m.first < length}
    bounds = [*sorted({0, *dates}), length]
    limits.check_blocks(name, len(bounds))
    start = dates.get(0)
    stated_s = [
        (d - start).total_seconds() if (d := dates.get(n)) and start else None for n in bounds
    ]
    starts_s = block_starts(name, stated_s[:-1], [(b - a) / rate for a, b in pairwise(bounds)])

    def load(wanted: dict[str, Channel]) -> dict[str, Samples]:
        with guarded(name, _TITLE, "mne"):
            rows = raw.get_data([c.number - 1 for c in wanted.values()], verbose="error")
        found: dict[str, Samples] = {}
        for (role, channel), row in zip(wanted.items(), rows, strict=True):
            values = finite(name, row) / raw.info["chs"][channel.number - 1]["range"]  # Not volts.
            parts = (
                Signal(values[a:b], rate, channel.label, channel.unit) for a, b in pairwise(bounds)
            )
            found[role] = Pieces.joined(name, list(zip(starts_s, parts, strict=True)))
        return found

    notes = [marker for marker in markers if not marker.begins_segment]
    homes = (bisect_right(bounds, marker.first, hi=len(starts_s)) - 1 for marker in notes)
    annotations = Events(
        [starts_s[n] + (m.first - bounds[n]) / rate for m, n in zip(notes, homes, strict=True)],
        [marker.length / rate if marker.length > 1 else 0 for marker in notes],
        kinds_for([marker.text for marker in notes]),
    )
    return Source(name, channels, load, annotations, start)


def _field(text: str, key: str) -> str:
    match = re.search(rf"(?mi)^{key} *[=:](.*)", text)
    return match[1].strip() if match else ""


def _markers(header: Path, name: str) -> list[_Marker]:
    """A marker file that was renamed with its header is found too, as MNE finds it."""
    if "/" in name or "\\" in name:
        raise InputError(f"{header} names a marker file in another folder; put it beside it")
    paths = (header.parent / name, header.with_suffix(".vmrk")) if name else ()
    if not (path := next(filter(os.path.isfile, paths), None)):
        if name:
            warn(f"{header} lacks its marker file, so pauses in the recording cannot be seen")
        return []
    limits.check_label_size(str(path), File.at(path).size)
    return [
        _Marker(
            (text or kind).replace("\\1", ","),
            max(0, int(position) - 1),
            int(length or 0),
            kind == "New Segment",
            _date(date),
        )
        for kind, text, position, length, date in _MARKER.findall(text_file.whole(path))
    ]


def _date(digits: str) -> datetime | None:
    try:
        date = datetime.strptime(digits, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
    return date if 1900 <= date.year < 3000 else None
