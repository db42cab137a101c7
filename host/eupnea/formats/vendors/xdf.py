"""XDF, as Lab Streaming Layer's recorder writes it, through the library pyxdf.

The channels of all its streams of numbers are numbered in one series. Time zero is the earliest
sample of any of them. Streams of text are the annotations.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyxdf

from eupnea.errors import InputError, warn
from eupnea.events import Events
from eupnea.formats import limits, safe_xml, text_file
from eupnea.formats.file import File
from eupnea.formats.samples import finite
from eupnea.formats.source import Channel, Samples, Source, settle_rate
from eupnea.formats.table.even_clock import Clock, fit_clock
from eupnea.formats.vendors.library import guarded
from eupnea.formats.vocabulary import kinds_for
from eupnea.recording import Floats

_MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _FOOTER = 1, 2, 3, 6  # The tags of chunks.
_TAG_AND_STREAM = 6  # Bytes.
_LONGEST_STEP_BACK_S = 5  # Less is jitter in stamps that were given as the samples arrived.


def open_signals(file: File, fs: float | None) -> Source:
    name = file.name
    checked = io.BytesIO(b"".join([_MAGIC, *_checked_chunks(file)]))
    with guarded(name, "XDF", "pyxdf.pyxdf") as errors:
        # pyxdf's own smoothing of times would spread a loss of up to 500 samples over the rest.
        streams = pyxdf.load_xdf(checked, dejitter_timestamps=False)[0]
    if errors:
        warn(f"{name} is damaged, and part of it is left out ({errors[0]})")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in streams:
        if not (np.abs(stream["time_stamps"]) < limits.LARGEST_VALUE).all():
            raise InputError(f"{name} has damaged times; copy it again")
    of_text = [stream for stream in streams if isinstance(stream["time_series"], list)]
    of_numbers = [stream for stream in streams if not isinstance(stream["time_series"], list)]
    origin_s = min((stream["time_stamps"][0] for stream in of_numbers or of_text), default=0.0)

    homes: dict[Channel, tuple[Any, int]] = {}
    for stream in of_numbers:
        for column, described in enumerate(_described(stream)):
            homes[Channel(len(homes) + 1, *described)] = stream, column
    limits.check_channels(name, len(homes))

    def load(wanted: dict[str, Channel]) -> dict[str, Samples]:
        found: dict[str, Samples] = {}
        for role, channel in wanted.items():
            stream, column = homes[channel]
            clock = _clock(name, stream["time_stamps"], fs)
            pieces = clock.pieces(name, finite(name, stream["time_series"][:, column]))
            late_s = stream["time_stamps"][0] - origin_s
            limits.check_length(name, late_s + clock.length / clock.fs)
            found[role] = replace(pieces, label=channel.label, unit=channel.unit).shifted(late_s)
        return found

    annotations = Events.join(
        Events(s["time_stamps"] - origin_s, 0, kinds_for([" ".join(r) for r in s["time_series"]]))
        for s in of_text
    )
    return Source(name, list(homes), load, annotations)


def _clock(name: str, stamps: Floats, fs: float | None) -> Clock:
    times = np.maximum.accumulate(stamps - stamps[0])
    if (times - (stamps - stamps[0])).max() > _LONGEST_STEP_BACK_S:
        raise InputError(f"{name} has a stream whose clock goes back; split the recording there")
    if not times[-1] > 0:
        raise InputError(f"{name} has a stream with too few times to give a rate; choose another")
    clock = fit_clock(name, times)
    settle_rate(name, clock.fs, fs)
    clock.report(name)
    return clock


def _described(stream: Any) -> Iterator[tuple[str, str, str]]:
    """Each channel's label, type and unit. Those of its stream stand in for any that it lacks."""
    info, count = stream["info"], stream["time_series"].shape[1]
    listed = _child(_child(info, "desc"), "channels")
    channels = listed.get("channel", []) if isinstance(listed, dict) else []
    for n in range(count):
        own = channels[n] if n < len(channels) else None
        label = _text(own, "label") or _text(own, "name") or _text(info, "name") * (count == 1)
        yield label, _text(own, "type") or _text(info, "type"), _text(own, "unit")


def _child(element: Any, tag: str) -> Any:
    return element[tag][0] if isinstance(element, dict) and element.get(tag) else None


def _text(element: Any, tag: str) -> str:
    return text.strip() if isinstance(text := _child(element, tag), str) else ""


def _checked_chunks(file: File) -> Iterator[bytes]:
    """The chunks up to the first broken one. pyxdf believes their counts, and expands entities."""
    counts: dict[bytes, int] = {}  # Of channels, by stream.
    with text_file.opened(file.path) as stream:
        stream.read(len(_MAGIC))
        while width := stream.read(1):
            size = stream.read(width[0])
            length = int.from_bytes(size, "little")
            chunk = stream.read(length) if length <= file.size else b""
            if (
                width not in b"\1\4\10"
                or len(chunk) < max(2, length)
                or not _fits(file, chunk, counts)
            ):
                warn(f"{file.name} is cut short or damaged: read it as far as it is whole")
                return
            yield width + size + chunk


def _fits(file: File, chunk: bytes, counts: dict[bytes, int]) -> bool:
    tag, stream, body = int.from_bytes(chunk[:2], "little"), chunk[2:6], chunk[_TAG_AND_STREAM:]
    if tag in (_FILE_HEADER, _FOOTER):
        safe_xml.refuse_entities(
            file.name, io.BytesIO(chunk[2:] if tag == _FILE_HEADER else body).read
        )
    elif tag == _STREAM_HEADER:
        count = safe_xml.parse(file.name, body.decode(errors="replace")).findtext(
            "channel_count", ""
        )
        counts[stream] = int(count) if count.strip().isdecimal() and len(count) < 20 else 0
        limits.check_channels(file.name, counts[stream])
    elif tag == _SAMPLES and body:  # A sample takes at least a byte, and a byte for each channel.
        samples = int.from_bytes(body[1 : 1 + body[0]], "little")
        return stream in counts and samples * (1 + counts[stream]) <= len(body)
    return True
