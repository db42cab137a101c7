"""Checks a log twice: against an exact replay, and against the floating-point reference."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from os import PathLike

import numpy as np

from eupnea.cohort import cores
from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.fixed.source import detector_digest
from eupnea.formats.log import Log, read_log
from eupnea.verification import agreement, exact
from eupnea.verification.exact import Mismatch
from eupnea.verification.result import Verification
from eupnea_shared.units import TICK_HZ

__all__ = ["Mismatch", "Verification", "verify"]


def verify(
    log: Log | str | PathLike[str], progress: Callable[[float], None] = lambda share: None
) -> Verification:
    """`progress` is told the share done."""
    log = log if isinstance(log, Log) else read_log(log)
    if not log.ticks:
        raise InputError(f"{log.path} holds no samples, so there is nothing to verify")
    digest = detector_digest()
    same_code = all(s.description.text("digest") == digest for s in log.segments if s.ticks)
    # Other code is replayed too, since a change to a comment changes the digest and no result.
    pieces = [piece for segment in log.segments for piece in exact.pieces(segment)]
    with ThreadPoolExecutor(cores()) as pool:  # Each piece runs in a process of its own.
        try:
            replays = [pool.submit(exact.check, piece) for piece in pieces]
            audio = pool.submit(exact.check_audio, log) if log.has_audio else None
            comparisons = agreement.compare_methods(log)
            mismatches = []
            for done, replay in enumerate(replays, 1):
                mismatches.append(replay.result())
                progress(done / len(replays))
            audio_ticks, audio_mismatch = audio.result() if audio else (0, None)
        finally:
            pool.shutdown(cancel_futures=True)
    found = filter(None, [*mismatches, audio_mismatch])
    return Verification(
        seconds=sum(len(segment.samples) for segment in log.segments) / TICK_HZ,
        checked_seconds=sum(piece.last - piece.first for piece in pieces) / TICK_HZ,
        gaps=log.gaps,
        unchecked=_unchecked(log, pieces),
        mismatch=min(found, key=lambda mismatch: mismatch.seconds, default=None),
        same_code=same_code,
        comparisons=comparisons,
        audio_seconds=audio_ticks / TICK_HZ,
        damaged_bytes=log.damaged_bytes,
    )


def _unchecked(log: Log, pieces: list[exact.Piece]) -> Events:
    waiting = np.zeros(log.ticks + 2, bool)
    for segment in log.segments:
        for first, last in segment.stretches:
            waiting[1 + segment.offset + first : 1 + segment.offset + last] = True
    for piece in pieces:
        offset = 1 + piece.segment.offset
        waiting[offset + piece.first : offset + piece.last] = False
    starts, ends = np.flatnonzero(waiting[1:] != waiting[:-1]).reshape(-1, 2).T
    return Events(starts / TICK_HZ, (ends - starts) / TICK_HZ, "unchecked")
