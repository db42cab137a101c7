"""Compares the board's events with the floating-point reference's, on the same samples."""

import warnings

import numpy as np

from eupnea.analysis.comparison import Comparison, compare_as
from eupnea.errors import InputError, InputWarning, warn
from eupnea.events import Events, join_touching
from eupnea.formats.log import Log
from eupnea.methods import METHODS
from eupnea.methods.detection import detect
from eupnea.recording import Recording
from eupnea.verification.overrides import overrides
from eupnea_shared.units import TICK_HZ

# A board reports an event up to this long after it ends, so what came just before a gap or a cut
# was never received. After a gap it knows as much more than the reference.
_BLIND_S = 60


def compare_methods(log: Log) -> dict[str, Comparison]:
    """The board's events are `found`, and the reference's are `truth`.

    Like the board, the reference starts afresh in each segment, with what the user overrode there.
    """
    sides: dict[str, list[tuple[Events, Events]]] = {}
    for segment in log.segments:
        part = log.part(segment)
        recording = part.recording()
        for name in part.methods if segment.ticks else ():
            if (reference := _reference(part, recording, name)) is not None:
                found, truth = (
                    _in_sight(events, part).shifted(segment.offset / TICK_HZ)
                    for events in with_like_bad_signal(part.events(name), reference)
                )
                sides.setdefault(name, []).append((found, truth))
    return {
        name: compare_as(METHODS[name], *map(Events.join, zip(*sides[name], strict=True)))
        for name in log.methods
        if name in sides
    }


def _reference(part: Log, recording: Recording, name: str) -> Events | None:
    known = vars(METHODS[name].reference.DEFAULT)
    given = overrides(part.description, name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # The board's own notices say the same.
            params = {key: value / 1000 for key, value in given.items() if key in known}
            return detect(name, recording, params=params)
    except InputError as cause:
        warn(f"the reference cannot run {name} as the board did: {cause}")
        return None


def _in_sight(events: Events, part: Log) -> Events:
    cut = [part.seconds] * (part.segments[0].end is None)
    starts, ends = np.r_[part.gaps.onset, cut] - _BLIND_S, np.r_[part.gaps.end, cut] + _BLIND_S
    latest = np.searchsorted(starts, events.end) - 1
    return events.select((latest < 0) | (np.r_[ends, 0][latest] <= events.onset))


def with_like_bad_signal(*sides: Events) -> list[Events]:
    """Where one side has a long bad stretch and the other has it in pieces, join the pieces."""
    spans = join_touching(Events.join(side.of_kind("bad_signal") for side in sides), "bad_signal")
    joined = []
    for side in sides:
        bad = side.of_kind("bad_signal")
        span = np.searchsorted(spans.onset, bad.onset, "right")
        following = np.where(np.diff(span, append=-1) == 0, np.roll(bad.onset, -1), bad.end)
        bad = Events(bad.onset, following - bad.onset, bad.kind, **bad.measures)
        joined.append(Events.join([side.select(side.kind != "bad_signal"), bad]))
    return joined
