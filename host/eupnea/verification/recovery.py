"""Finds by replay the events that a board had not yet reported when its log ended."""

import numpy as np
from numpy.typing import NDArray

from eupnea.events import Events
from eupnea.fixed.engine import run_pipeline
from eupnea.formats.log import Log
from eupnea.formats.log.segment import Segment
from eupnea.verification.exact import pieces
from eupnea_shared.units import TICK_MASK


def recover(log: Log) -> dict[str, Events]:
    """For each method, what the board would have added if each cut-off session had been ended.

    A board reports an event up to a minute after it, so a power cut loses the last few. Nothing is
    recovered for a session unless the replay first repeats the events that the log does have.
    """
    rows = [_unreported(segment) for segment in log.segments]
    return {method: log.events(method, rows) for method in log.methods}


def _unreported(segment: Segment) -> NDArray[np.int64]:
    nothing = segment.events[:0]
    piece = next(reversed(list(pieces(segment))), None)
    if segment.end is not None or piece is None or piece.last != segment.ticks:
        return nothing
    try:
        run = run_pipeline(
            segment.samples[piece.rows],
            segment.description.settings,
            tick=segment.description.on_board(piece.first),
            state=segment.checkpoints.get(piece.first),
        )
    except RuntimeError:  # The log is from other detector code.
        return nothing
    replayed, reported = run.events[:, 1:].astype(np.int64), segment.events[piece.events]
    replayed[:, 1] = (replayed[:, 1] - segment.description.first_tick) & TICK_MASK
    is_repeated = np.array_equal(replayed[: len(reported)], reported)
    return replayed[len(reported) :] if is_repeated else nothing
