"""A board's life from power-up to restart: one session after another, or a fault."""

import gc
import json
import os
import sys

from eupnea_device import fault_file
from eupnea_device.loop import Loop
from eupnea_device.outbox import Outbox
from eupnea_device.replay import Replay
from eupnea_device.session import Session
from eupnea_device.system import describe_exception
from eupnea_device.ulab_if_present import unusable_version
from eupnea_shared import wire
from eupnea_shared.channels import SPECTRUM
from eupnea_shared.compat import const
from eupnea_shared.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from eupnea_device.interfaces import Board

_GOODBYE_US = const(200_000)
_LAST_WORDS_US = const(3_000_000)


def _leave_out_the_spectrum(settings: "dict[str, Any]") -> None:
    """Only ulab can take it, and only `snore` reads it. In a replay, the host sends it."""
    settings["channels"] &= ~SPECTRUM
    settings["methods"] = [name for name in settings["methods"] if name != "snore"]


class Firmware:
    """Runs with or without a host. Everything that allocates happens here, outside `loop`."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self.loop = Loop(board)

    def run(self) -> None:
        """Serve until told to quit or until something raises; either way the board restarts."""
        try:
            self._start_unasked()
            while self.loop.serve() == wire.START:
                self._start_as_asked()
            self._quit()
        except Exception as error:
            self._report_fault(error)

    def start(self, number: int, options: "dict[str, Any]") -> None:
        """Begin a session on the sensors, or with `replay` in the options on the host's samples."""
        board, link, card = self._board, self.loop.link, self.loop.card
        self.loop.detach()
        if card is not None:
            card.release()
        link.outbox = Outbox(0, number)
        link.missed = False
        board.keep_alive()
        gc.collect()
        replayed = options.get("replay")
        chosen = dict(board.config["settings"])
        chosen.update(replayed or {})
        if not replayed and not (board.facts().get("ulab") and "snore" in chosen["methods"]):
            _leave_out_the_spectrum(chosen)
        settings = Settings(**chosen)
        if chosen["methods"] is None and not board.config.get("room_for_all", True):
            flashed = board.config["settings"]["methods"]
            settings.methods = [name for name in settings.methods if name in flashed]
        raw_audio = bool(options.get("raw_audio"))
        first = int(options.get("first_tick", 0)) & wire.COUNTER_MASK
        feed_bytes = board.port.feed_bytes if replayed else 0
        session = Session(number, settings, raw_audio, first, feed_bytes)
        self._describe(
            {
                "settings": settings.__dict__,
                "first_tick": first,
                "raw_audio": raw_audio,
                "source": "replay" if replayed else "sensors",
                "refused": options.get("refused"),
            }
        )
        link.outbox = session.outbox
        if text := fault_file.take():
            link.outbox.put_pieces(wire.TEXT, first, (text,), len(text))
        gc.collect()
        width = session.pipeline.inputs.width
        sensors = Replay(feed_bytes, raw_audio, width) if replayed else board.open_sensors()
        self.loop.attach(session, sensors)
        if card is not None and not replayed:
            card.attach(session, link.description, settings.channels)

    def _start_unasked(self) -> None:
        self.start(int.from_bytes(os.urandom(4), "little") & wire.COUNTER_MASK, {})

    def _start_as_asked(self) -> None:
        number, text = self.loop.link.new_session()
        try:
            self.start(number, json.loads(text))
        except Exception as error:  # Whatever the host sent, the board carries on as configured.
            self.start(number, {"refused": repr(error)[:200]})

    def _describe(self, facts: "dict[str, Any]") -> None:
        board = self._board
        facts.update(board.facts())
        for key in ("board", "digest", "firmware"):
            facts[key] = board.config[key]
        facts["card"] = self.loop.card is not None
        if unusable_version:
            facts["unusable_ulab"] = unusable_version
        facts["protocol"] = wire.PROTOCOL
        facts["feed_bytes"] = board.port.feed_bytes
        facts["runtime"] = sys.implementation.name
        facts["version"] = ".".join(str(part) for part in sys.implementation.version[:3])
        self.loop.link.description = json.dumps(facts).encode()

    def _quit(self) -> None:
        self.loop.detach()
        self.loop.linger(_GOODBYE_US)
        self._board.restart(True)

    def _report_fault(self, error: Exception) -> None:
        text = describe_exception(error).encode()[-fault_file.LONGEST :]
        link, session = self.loop.link, self.loop.session
        quitting = True  # If even the link fails, only the prompt lets a host mend the board.
        try:
            self.loop.detach()
            if session is None:
                link.outbox = Outbox(2 * fault_file.LONGEST, link.outbox.session)
                self._describe({"refused": text.decode()})
            else:
                session.flush()
            tick = 0 if session is None else session.tick
            link.outbox.put_pieces(wire.TEXT, tick, (text,), len(text))
            quitting = self.loop.linger(_LAST_WORDS_US)
        finally:
            try:
                # A fault in starting comes again at each restart, and would wear the flash out.
                if session is not None and link.outbox.backlog:
                    fault_file.keep(text)
            finally:
                self._board.restart(quitting)
