"""BIDS physiological recordings: a table with no header, described by sidecars of JSON.

By BIDS's principle of inheritance, a sidecar applies if it lies in the table's folder or above, and
each part of its name is in the table's. Where several apply, the nearest has the last word.
"""

import json
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from eupnea.errors import InputError
from eupnea.formats import limits, text_file
from eupnea.formats.file import File
from eupnea.formats.roles import is_time
from eupnea.formats.source import Source
from eupnea.formats.table import open_text
from eupnea.formats.table.header import Header

_DEEPEST = 4  # Folders: the data set, the subject, the session and the kind of data.
_ROOT_MARK = "dataset_description.json"


def recognises(file: File) -> bool:
    """A compressed table always needs its sidecar; a plain one may have a header of its own."""
    if not file.path.name.lower().endswith(("_physio.tsv.gz", "_physio.tsv")):
        return False
    return bool(_sidecars(file.path)) or (file.is_compressed and not _has_header(file))


def open_signals(file: File, fs: float | None) -> Source:
    if not (sidecars := _sidecars(file.path)):
        if fs:
            return open_text(file.name, file.text, fs)
        raise InputError(
            f"{file.name} is BIDS physio, but its sidecar (*_physio.json) is not in its folder or "
            "above; put it there, or give --fs HZ and --signal ROLE=NUMBER"
        )
    said: dict[str, Any] = {}
    for sidecar in sidecars:
        said |= _read(sidecar)
    labels, rate = said.get("Columns"), _number(said.get("SamplingFrequency"))
    if not isinstance(labels, list) or not labels or not (rate or fs):
        raise InputError(f"{sidecars[-1]} lacks Columns or SamplingFrequency; add them")
    limits.check_channels(file.name, len(labels))
    labels = [str(label) for label in labels]
    about = [each if isinstance(each := said.get(label), dict) else {} for label in labels]
    units = [str(each.get("Units", "")) for each in about]
    sensors = [str(each.get("MeasureType", "")) for each in about]
    header = Header(labels, units, sensors, int(_has_header(file)), rate)
    header.time = 0 if is_time(labels[0]) else None
    source = open_text(file.name, file.text, fs, header)
    if extra := [channel for channel in source.channels if channel.number > len(labels)]:
        raise InputError(
            f"{file.name} has {extra[-1].number} columns, and its sidecar names {len(labels)}; "
            "correct its Columns"
        )
    return replace(source, first_s=_number(said.get("StartTime")))


def _has_header(file: File) -> bool:
    """Against the standard, but common."""
    first = file.opening[0].lower()
    return bool(re.search(r"[a-z]{3}", first.replace("nan", "")))


def _sidecars(path: Path) -> list[Path]:
    """The most general first."""
    parts, found = set(path.name.partition(".")[0].split("_")), list[Path]()
    for folder in Path(os.path.abspath(path)).parents[:_DEEPEST]:
        own = [each for each in folder.glob("*physio.json") if set(each.stem.split("_")) <= parts]
        found = sorted(own, key=lambda each: len(each.name)) + found
        if (folder / _ROOT_MARK).exists():
            break
    return found


def _read(sidecar: Path) -> dict[str, Any]:
    limits.check_label_size(str(sidecar), File.at(sidecar).size)
    try:
        return dict(json.loads(text_file.whole(sidecar)).items())
    except (ValueError, AttributeError, RecursionError) as cause:
        raise InputError(f"{sidecar} is not a sidecar of JSON ({cause}); correct it") from None


def _number(value: Any) -> float | None:
    try:
        return number if math.isfinite(number := float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None
