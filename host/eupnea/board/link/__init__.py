"""Reaching a board: ports, requests and answers, and MicroPython's prompt."""

from eupnea.board.link.requests import Link, Refusal, Silence, Status

__all__ = ["Link", "Refusal", "Silence", "Status"]
