"""Copies one session's frames from a board into a log: each once, and in order."""

from collections.abc import Mapping
from typing import Any

from eupnea.board.link import Link, Status
from eupnea.fixed.source import detector_digest
from eupnea.formats.log.file import LogWriter
from eupnea.formats.log.frames import Frame
from eupnea.formats.log.segment import Description
from eupnea_shared import wire
from eupnea_shared.pipeline import method_module
from eupnea_shared.units import TICK_HZ

_MASK = wire.COUNTER_MASK
_DESCRIBE_EVERY_TICKS = 300 * TICK_HZ


def _in_full(description: Description) -> dict[str, Any]:
    """The description with every parameter spelled out, since defaults change with the code."""
    settings = dict(vars(description.settings))
    if description.text("digest") == detector_digest():
        settings["parameters"] = {
            name: {key: row[0] for key, row in method_module(name).PARAMETERS.items()}
            | settings["parameters"].get(name, {})
            for name in settings["methods"]
        }
    return {**description.facts, "settings": settings}


class Stream:
    def __init__(
        self,
        log: LogWriter,
        session: int,
        description: Description,
        additions: Mapping[str, Any] | None = None,
        wanted: int | None = None,
    ) -> None:
        self._log = log
        self.session = session
        self.description = description
        self._facts = {**_in_full(description), **(additions or {})}
        self.wanted = description.first_tick if wanted is None else wanted  # A sequence number.
        self.tick = 0  # How far the board has come, from the session's start.
        self.ended = False
        self._described_at = 0
        log.describe(session, self._facts)

    def exchange(
        self, link: Link, kind: int = wire.POLL, body: bytes = b""
    ) -> tuple[Status | None, list[Frame]]:
        """Make a request, which also confirms what is logged. Returns the new frames."""
        status, frames = link.ask(kind, self.session, self.wanted, body)
        fresh = self._in_order(frames)
        if status is not None and status.session == self.session:
            self.tick = self.description.relative(status.tick)
            if (self.wanted - status.oldest) & _MASK > (status.next - status.oldest) & _MASK:
                self.wanted = status.oldest  # The board no longer has it: a gap.
                fresh += self._in_order(frames)
        self._log.write(*fresh)
        if self.tick - self._described_at >= _DESCRIBE_EVERY_TICKS:
            self._log.describe(self.session, self._facts)
            self._described_at = self.tick
        return status, fresh

    def _in_order(self, frames: list[Frame]) -> list[Frame]:
        taken = []
        for frame in frames:
            is_ours = frame.kind < wire.STATUS and frame.session == self.session
            if is_ours and frame.number == self.wanted:
                taken.append(frame)
                self.wanted = (self.wanted + 1) & _MASK
                self.ended |= frame.kind == wire.END
        return taken

    def tick_bytes(self, ticks: int) -> bytes:
        """The board's number for a tick of this session, as STOP takes it."""
        return self.description.on_board(ticks).to_bytes(4, "little")
