"""WFDB annotations, as PhysioNet's databases of breathing and sleep write them.

    Apnea-ECG (.apn)        the code A or N at the start of each minute
    MIT-BIH slpdb (.st)     a note for each 30 s, with the stage and the events that touch it
    BIDMC (.breath)         a note at each breath's peak, which names its annotator
    Challenge 2018          a note "(resp_hypopnea" at an event's start, "resp_hypopnea)" at its end

Any other annotation is an event of no length, named by its note or else by its code's symbol.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from wfdb.io.annotation import ann_label_table, proc_ann_bytes

from eupnea.errors import InputError
from eupnea.events import Event, Events
from eupnea.formats import limits
from eupnea.formats.file import File
from eupnea.formats.labels.request import Request
from eupnea.formats.vendors.library import guarded, record_name
from eupnea.formats.vocabulary import kind_for

_TITLE = "WFDB annotations"
_OF_BREATHING = (".apn", ".st", ".breath", ".arousal")
_MINUTES = {"A": "apnea_minute", "N": "normal_minute"}
_MINUTE_S = 60
_EPOCH_S = 30
# From slpdb's README.st. The second of each pair came with an arousal.
_EPOCH_EVENTS = {"H": "hypopnea", "HA": "hypopnea", "CA": "central_apnea", "CAA": "central_apnea"}
_EPOCH_EVENTS |= {"OA": "obstructive_apnea", "X": "obstructive_apnea"}
_EPOCH_EVENTS |= {"L": "Leg movements", "LA": "Leg movements", "A": "Arousal", "MT": "Movement"}
_EPOCH_EVENTS |= {stage: f"Sleep stage {stage}" for stage in "W1234R"}
_ANNOTATOR = re.compile(r"ann\d+")
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")


class _Mark(NamedTuple):
    seconds: float
    symbol: str
    note: str


def annotations_beside(header: Path) -> Events:
    """Those of a record's annotations that concern breathing."""
    paths = [path for path in map(header.with_suffix, _OF_BREATHING) if path.is_file()]
    # In Apnea-ECG, the records a01, a01r and a01er are one night.
    if not paths and (night := re.fullmatch(r"([abc]\d\d)e?r", header.stem)):
        paths = [path for path in [header.with_name(f"{night[1]}.apn")] if path.is_file()]
    return Events.join(read_labels(File.at(path), Request()) for path in paths)


def read_labels(file: File, request: Request) -> Events:
    marks = _marks(file, request.fs)
    annotators = sorted({mark.note for mark in marks if _ANNOTATOR.fullmatch(mark.note)})
    if request.annotator and request.annotator not in annotators:
        raise InputError(
            f"{file.name} has no annotator {request.annotator} "
            f"(found: {', '.join(annotators[:10]) or 'none'}); choose another"
        )
    if annotators:
        chosen = request.annotator or annotators[0]
        events = [Event(m.seconds, 0, "peak" if m.note == chosen else m.note) for m in marks]
    elif _are_minutes(file, marks):
        events = [Event(mark.seconds, _MINUTE_S, _MINUTES[mark.symbol]) for mark in marks]
    elif _are_epochs(file, marks):
        events = [
            Event(mark.seconds, _EPOCH_S, _EPOCH_EVENTS.get(word, word))
            for mark in marks
            for word in mark.note.split()
        ]
    elif file.suffix == ".breath" and len({(mark.symbol, mark.note) for mark in marks}) == 1:
        events = [Event(mark.seconds, 0, "peak") for mark in marks]
    else:
        events = _spans(marks)
    return Events(*zip(*events, strict=True))


def _marks(file: File, given_fs: float | None) -> list[_Mark]:
    """Not by `wfdb.rdann`, which never returns from a file with an unknown `## ` note."""
    limits.check_label_size(file.name, file.size)
    with guarded(file.name, _TITLE):
        pairs = np.fromfile(file.path, np.uint8).reshape(-1, 2)
        samples, codes, *_, notes = proc_ann_bytes(pairs, None)
        rows = [
            (int(sample), int(code), note.strip("\0 "))
            for sample, code, note in zip(samples, codes, notes, strict=True)
        ]
        stated = [float(match[1]) for _, _, note in rows[:5] if (match := _RESOLUTION.match(note))]
        if not stated and (header := file.beside(".hea")):
            stated = [wfdb.rdheader(record_name(header)).fs]
    if not (fs := next(iter(stated), given_fs)):
        raise InputError(
            f"{file.name} counts in samples, and its header {file.path.stem}.hea, which gives "
            "their rate, is not beside it; put it there"
        )
    symbols = dict(zip(ann_label_table["label_store"], ann_label_table["symbol"], strict=True))
    return [
        _Mark(sample / fs, symbols.get(code, str(code)), note)
        for sample, code, note in rows
        if code and not note.startswith("## ")
    ]


def _spacing_s(marks: list[_Mark]) -> float:
    return float(np.median(np.diff([mark.seconds for mark in marks]))) if len(marks) > 1 else 0


def _are_minutes(file: File, marks: list[_Mark]) -> bool:
    """In other files, A and N are kinds of heartbeat."""
    by_minute = file.suffix == ".apn" or _spacing_s(marks) == _MINUTE_S
    return by_minute and all(mark.symbol in _MINUTES for mark in marks)


def _are_epochs(file: File, marks: list[_Mark]) -> bool:
    words = [word in _EPOCH_EVENTS for mark in marks for word in mark.note.split()]
    return (file.suffix == ".st" or _spacing_s(marks) == _EPOCH_S) and 2 * sum(words) > len(words)


def _spans(marks: list[_Mark]) -> list[Event]:
    events: list[Event] = []
    begun: dict[str, int] = {}
    for seconds, symbol, note in marks:
        if note.endswith(")") and (n := begun.pop(note[:-1], None)) is not None:
            events[n] = events[n]._replace(duration=max(0, seconds - events[n].onset))
            continue
        if note.startswith("("):
            begun[note[1:]] = len(events)
        events.append(Event(seconds, 0, kind_for(note.removeprefix("(")) if note else symbol))
    return events
