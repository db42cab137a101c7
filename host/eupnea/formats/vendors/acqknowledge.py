"""BIOPAC's AcqKnowledge files (.acq), through the library bioread."""

import math
import struct
import zlib
from typing import Any

import bioread

from eupnea.errors import warn
from eupnea.events import Events
from eupnea.formats import limits
from eupnea.formats.file import File
from eupnea.formats.samples import finite
from eupnea.formats.source import Channel, Samples, Source, settle_rate
from eupnea.formats.vendors.library import guarded
from eupnea.formats.vocabulary import kinds_for
from eupnea.recording import Signal

_TITLE = "AcqKnowledge"
_NEW_SEGMENT = "apnd"
_BLOCK = 1 << 20
_LONGEST_PATTERN = 1 << 16  # Samples after which channels of different rates line up again.


def open_signals(file: File, fs: float | None) -> Source:
    name = file.name
    with guarded(name, _TITLE, "bioread"), file.path.open("rb") as stream:
        # The revision is a small number, which tells the byte order. The channel count follows.
        _, count = min(struct.unpack_from(f"{order}2xI4xH", file.head) for order in "<>")
        limits.check_channels(name, count)
        described = bioread.read_headers(stream)
        if described is None:
            raise ValueError("its headers are damaged, or of an unknown version")
        _check_sizes(file, described)
        markers = described.event_markers or []
        onsets = [marker.sample_index / described.samples_per_second for marker in markers]
    channels = [Channel(n, c.name, unit=c.units) for n, c in enumerate(described.channels, 1)]
    segments = [marker for marker in markers if marker.type_code == _NEW_SEGMENT]
    if len(segments) > 1:
        warn(f"{name} has {len(segments)} segments, read end to end as AcqKnowledge shows them")

    def load(wanted: dict[str, Channel]) -> dict[str, Samples]:
        numbers = [channel.number - 1 for channel in wanted.values()]
        rates = [settle_rate(name, described.channels[n].samples_per_second, fs) for n in numbers]
        for n, rate in zip(numbers, rates, strict=True):
            limits.check_signal(name, described.channels[n].point_count, rate)
        with guarded(name, _TITLE, "bioread"), file.path.open("rb") as stream:
            read = bioread.read(stream, numbers).channels
            return {
                role: Signal(finite(name, read[c.number - 1].data), rate, c.label, c.unit)
                for (role, c), rate in zip(wanted.items(), rates, strict=True)
            }

    date = segments[0].date_created_utc if segments and not segments[0].sample_index else None
    start = date.astimezone() if date and 1985 < date.year < 3000 else None
    annotations = Events(onsets, 0, kinds_for([marker.text or "" for marker in markers]))
    return Source(name, channels, load, annotations, start)


def _check_sizes(file: File, described: Any) -> None:
    """bioread takes memory for whatever the headers claim, and unpacks without a limit."""
    channels = described.channels
    if not 0 < math.lcm(*(channel.frequency_divider for channel in channels)) <= _LONGEST_PATTERN:
        raise ValueError("its channels' rates do not fit together")
    if not described.is_compressed:
        if sum(abs(channel.data_length) for channel in channels) > file.size:
            raise ValueError("it is shorter than its headers say")
        return
    unpacked = 0
    with file.path.open("rb") as stream:
        for header in described.channel_compression_headers:
            stream.seek(header.compressed_data_offset)
            packed, inflater = (
                stream.read(min(header.compressed_data_len, file.size)),
                zlib.decompressobj(),
            )
            while block := inflater.decompress(packed, _BLOCK):
                packed, unpacked = inflater.unconsumed_tail, unpacked + len(block)
                limits.check_unpacked(file.name, unpacked, file.size)
