"""How hard the board is working, sent as a frame every five seconds, and its sensors' troubles."""

from struct import pack_into

from eupnea_device.session import Session
from eupnea_device.system import heap_lock, heap_unlock, mem_alloc, mem_free, ticks_diff, ticks_us
from eupnea_shared import wire
from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.interfaces import Sensors

_PERIOD_TICKS = const(125)
_NOTICE_TICKS = const(25)
_LONGEST_US = const(0x1FFFFFFF)


class Health:
    def __init__(self, heap_is_locked: bool) -> None:
        self._heap_is_locked = heap_is_locked
        self._has_told = False
        self._ticks = self._busy_us = self._worst_us = 0
        self._notice_at = _NOTICE_TICKS
        self.measure_heap()

    def measure_heap(self) -> None:
        """Walks the whole heap, which takes milliseconds. A locked heap needs it only once."""
        self._heap_free, self._heap_used = mem_free(), mem_alloc()

    def count(self, began_us: int, ticks: int, session: Session, sensors: "Sensors") -> None:
        """Add one pass of the loop."""
        spent = ticks_diff(ticks_us(), began_us)
        if 0 <= spent < _LONGEST_US - self._busy_us:
            self._busy_us += spent
            if spent > self._worst_us:
                self._worst_us = spent
        self._ticks = ticks = self._ticks + ticks
        if ticks < self._notice_at or not session.running:
            return
        if text := sensors.notice():
            session.outbox.begin_pieces(wire.TEXT, session.tick, len(text))
            session.outbox.add_bytes(text, len(text))
        self._notice_at = min(ticks + _NOTICE_TICKS, _PERIOD_TICKS)
        if ticks >= _PERIOD_TICKS:
            self._notice_at = _NOTICE_TICKS
            self._send(session, sensors)
            if sensors.error is not None and not self._has_told:
                self._tell(session, sensors.error)

    def _tell(self, session: Session, error: Exception) -> None:
        """Once a session, so these few bytes never call for a collection."""
        self._has_told = True
        if self._heap_is_locked:
            heap_unlock()
        text = ("a sensor raised " + repr(error)[:200] + "; check its wiring").encode()
        session.outbox.put_pieces(wire.TEXT, session.tick, (text,), len(text))
        if self._heap_is_locked:
            heap_lock()

    def _send(self, session: Session, sensors: "Sensors") -> None:
        if not self._heap_is_locked:
            self.measure_heap()
        frame, at, heard = session.outbox.frame, wire.HEADER_BYTES, sensors.microphone
        pack_into("<4i", frame, at, session.tick, self._ticks, self._busy_us, self._worst_us)
        pack_into("<2i", frame, at + 16, self._heap_free, self._heap_used)
        pack_into("<2i", frame, at + 24, sensors.late_ticks, session.dropped_audio)
        if heard is not None:
            pack_into("<4i", frame, at + 32, heard.lost_samples, heard.slips, heard.low, heard.high)
            pack_into("<3i", frame, at + 48, heard.clipped_blocks, heard.dead_blocks, heard.tone_hz)
        session.outbox.put(wire.HEALTH, 32 if heard is None else 60)
        self._ticks = self._busy_us = self._worst_us = 0
