"""Compares the board's events with the floating-point reference's, on the same samples."""

import warnings

import numpy as np

from eupnea.comparison import Comparison, compare_as
from eupnea.detection import detect
from eupnea.errors import InputError, InputWarning, warn
from eupnea.events import Events
from eupnea.formats.log import Log
from eupnea.methods import METHODS
from eupnea.recording import Recording
from eupnea_shared.units import TICK_HZ

# A board reports an event up to this long after it ends. So what ends just before a gap or a cut
# was never received, and what spans a gap is more than the reference can see.
_REPORTING_S = 60
_SETTLING_S = 10


def _blind_spots(log: Log) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = log.gaps.onset, log.gaps.end + _SETTLING_S
    cut = [s for s in log.segments if s.ticks and s.end is None]
    cuts = np.array([(segment.offset + segment.ticks) / TICK_HZ for segment in cut])
    starts, ends = np.r_[starts, cuts] - _REPORTING_S, np.r_[ends, cuts + _SETTLING_S]
    order = np.argsort(starts)
    return starts[order], np.maximum.accumulate(ends[order])


def _outside(events: Events, starts: np.ndarray, ends: np.ndarray) -> Events:
    latest = np.searchsorted(starts, events.end) - 1
    return events.select((latest < 0) | (np.r_[ends, 0][latest] <= events.onset))


def compare_method(log: Log, recording: Recording, name: str) -> Comparison | None:
    """The board's events are `found`, and the reference's are `truth`."""
    method = METHODS[name]
    known = vars(method.reference.DEFAULT)
    ran = next(s.description for s in log.segments if name in s.description.settings.methods)
    params = {k: v / 1000 for k, v in ran.settings.parameters.get(name, {}).items() if k in known}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # The board's own notices say the same.
            reference = detect(name, recording, params=params)
    except InputError as cause:
        warn(f"the reference cannot run {name} as the board did: {cause}")
        return None
    spots = _blind_spots(log)
    return compare_as(method, _outside(log.events(name), *spots), _outside(reference, *spots))
