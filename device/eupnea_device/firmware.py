"""The main loop: sensors in, frames out. Real and virtual boards both run this."""

import gc
import json
import os
import sys

from eupnea_device.health import Health
from eupnea_device.link import BODY_AT, Link
from eupnea_device.outbox import Outbox
from eupnea_device.replay import Replay
from eupnea_device.session import Session
from eupnea_device.system import describe_exception, heap_lock, heap_unlock, ticks_diff, ticks_us
from eupnea_shared import wire
from eupnea_shared.compat import const
from eupnea_shared.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from eupnea_device.interfaces import Board, Sensors

_MASK = const(0x3FFFFFFF)
_FAULT_FILE = "eupnea.fault"
_FAULT_BYTES = const(1500)
_LAST_WORDS_US = const(3_000_000)


class Firmware:
    """Runs from power-up, with or without a host. `start` allocates; `pump` never does."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._port = board.port
        self._link = Link(board.port)
        self.locks_heap = board.config.get("lock_heap", True)
        self._session: "Session | None" = None
        self._sensors: "Sensors" = Replay(0, False)
        self._replay: "Replay | None" = None
        self._health = Health(self.locks_heap)
        self._cue: "Any" = None
        self._wait_ms = 0

    def run(self) -> None:
        """Serve until told to quit or until something raises; either way the board restarts."""
        try:
            self.start(int.from_bytes(os.urandom(4), "little") & _MASK, {})
            self._retell_fault()
            while self._serve() == wire.START:
                self._start_as_asked()
            self._sensors.close()
            self._linger(200_000)
            self._board.restart(True)
        except Exception as error:
            self._report_fault(describe_exception(error).encode()[-_FAULT_BYTES:])

    def start(self, number: int, options: "dict[str, Any]") -> None:
        """Begin a session on the sensors, or with `replay` in the options on the host's samples."""
        config, link = self._board.config, self._link
        self._sensors.close()
        self._sensors = Replay(0, False)
        self._session = self._replay = self._cue = None
        link.outbox = Outbox(0, number)
        link.missed = False
        self._board.keep_alive()
        gc.collect()
        replayed = options.get("replay")
        chosen = dict(config["settings"])
        chosen.update(replayed or {})
        settings = Settings(**chosen)
        raw_audio = bool(options.get("raw_audio"))
        first = int(options.get("first_tick", 0)) & _MASK
        session = Session(number, settings, raw_audio, first)
        self._describe(
            settings=settings.__dict__, first_tick=first, raw_audio=raw_audio,
            source="replay" if replayed else "sensors", refused=options.get("refused"),
        )  # fmt: skip
        link.outbox = session.outbox
        gc.collect()
        if replayed:
            self._sensors = self._replay = Replay(self._port.feed_bytes, raw_audio)
        else:
            self._cue = session.pipeline.methods.get("ord") if "cue_pin" in config else None
            self._sensors = self._board.open_sensors()
        self._board.cue(False)
        self._session = session
        self._wait_ms = 0
        self._health = Health(self.locks_heap)
        gc.collect()
        self._health.measure_heap()

    def pump(self) -> int:
        """One pass of the loop. Returns START or QUIT when the host asks for that, else 0."""
        link, session, sensors = self._link, self._session, self._sensors
        readable = self._port.wait(self._wait_ms)
        began = ticks_us()
        self._board.keep_alive()
        kind = 0
        if readable:
            link.read()
        while link.unread and (kind := link.receive()):
            if kind == wire.START or kind == wire.QUIT:
                return kind
            if session is not None and session.running:
                self._obey(kind, session)
        ticks = 0
        while sensors.read():
            if session is not None and session.running:
                session.step(sensors.row, sensors.audio)
                ticks += 1
        if self._cue is not None and session is not None:
            self._board.cue(session.running and self._cue.stage == 3)
        if link.asked:
            self._answer(session)
        self._wait_ms = 1 if link.send() or link.asked else sensors.wait_ms()
        if session is not None:
            self._health.count(began, ticks, session, sensors)
        return 0

    def _serve(self) -> int:
        if self.locks_heap:
            heap_lock()  # No collection can happen now, and a stray allocation is a loud fault.
        try:
            while not (kind := self.pump()):
                pass
            return kind
        finally:
            if self.locks_heap:
                heap_unlock()

    def _obey(self, kind: int, session: Session) -> None:
        request, replay = self._link.request, self._replay
        value = request.counter(BODY_AT)
        if kind == wire.STOP:
            session.stop_tick = value
            if session.tick - value & _MASK <= _MASK >> 1:
                session.finish()
        elif replay is not None and value == replay.fed and not session.outbox.backlog:
            # Taking samples only when the host has every frame is the replay's flow control.
            replay.feed(request.buffer, BODY_AT + 4, request.length - 5)

    def _answer(self, session: "Session | None") -> None:
        link = self._link
        flags = tick = 0
        if session is not None:
            tick = session.tick
            if link.missed:  # After a gap, the host needs a checkpoint to verify from.
                session.checkpoint_in = 0
                link.missed = False
            if session.running:
                flags = wire.RUNNING if session.checkpoint_in else wire.RUNNING | wire.POLL_AGAIN
        link.answer(flags, tick, 0 if self._replay is None else self._replay.fed)

    def _start_as_asked(self) -> None:
        number, text = self._link.new_session()
        try:
            self.start(number, json.loads(text))
        except Exception as error:  # Whatever the host sent, the board carries on as configured.
            self.start(number, {"refused": repr(error)[:200]})

    def _describe(self, **facts: "Any") -> None:
        config = self._board.config
        facts.update(self._board.facts())
        facts.update(
            protocol=wire.PROTOCOL, board=config["board"], digest=config["digest"],
            firmware=config["firmware"], feed_bytes=self._port.feed_bytes,
            runtime=sys.implementation.name,
            version=".".join(str(part) for part in sys.implementation.version[:3]),
        )  # fmt: skip
        self._link.description = json.dumps(facts).encode()

    def _linger(self, microseconds: int) -> bool:
        """Keep answering before a restart, so that the host hears the end. True if it said QUIT."""
        self._sensors = Replay(0, False)
        began, quitting = ticks_us(), False
        heap_lock()
        try:
            while ticks_diff(ticks_us(), began) < microseconds:
                self._wait_ms = 10
                quitting = self.pump() == wire.QUIT or quitting
        finally:
            heap_unlock()
        return quitting

    def _report_fault(self, text: bytes) -> None:
        link, session = self._link, self._session
        quitting = True  # If even the link fails, only the prompt lets a host mend the board.
        try:
            self._sensors.close()  # Writing flash is not safe while I2S runs.
            self._session = self._cue = None
            self._board.cue(False)
            if session is None:
                link.outbox = Outbox(2 * _FAULT_BYTES, link.outbox.session)
                self._describe(refused=text.decode())
            else:
                session.flush()
            tick = 0 if session is None else session.tick
            link.outbox.put_pieces(wire.TEXT, tick, (text,), len(text))
            quitting = self._linger(_LAST_WORDS_US)
        finally:
            try:
                if link.outbox.backlog and _saved_fault() != text:  # Nobody heard: tell it later.
                    with open(_FAULT_FILE, "wb") as file:
                        file.write(text)
            finally:
                self._board.restart(quitting)

    def _retell_fault(self) -> None:
        if text := _saved_fault():
            self._link.outbox.put_pieces(wire.TEXT, 0, (text,), len(text))
            self._sensors.close()
            os.remove(_FAULT_FILE)
            self._sensors = self._board.open_sensors()


def _saved_fault() -> bytes:
    try:
        with open(_FAULT_FILE, "rb") as file:
            return file.read(_FAULT_BYTES)
    except OSError:
        return b""
