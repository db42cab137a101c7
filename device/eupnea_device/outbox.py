"""The board's memory of its latest frames, from which the host fetches them."""

from struct import pack_into

from eupnea_shared import wire
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MASK = const(0x3FFFFFFF)
_PIECE_AT = const(22)  # After the frame's header and the piece's.
_FRAME_END = const(220)


class Outbox:
    """A ring of whole frames. A new frame pushes out the oldest, fetched or not."""

    def __init__(self, size: int, session: int, number: int = 0) -> None:
        self.session = session
        self.frame = bytearray(wire.OVERHEAD + wire.BOARD_PAYLOAD)  # Payloads are built here.
        self._ring = bytearray(size)
        self._size = size
        self.oldest = self.next = self.wanted = number  # Sequence numbers.
        self._oldest_at = self._wanted_at = 0
        self._held = 0
        self.backlog = 0  # Bytes that the host has not confirmed.

    def put(self, kind: int, length: int) -> None:
        """Keep the payload in `frame` under the next sequence number."""
        frame, size = self.frame, self._size
        count = wire.seal(frame, 0, kind, length, self.session, self.next)
        while self._held + count > size:
            if self.wanted == self.oldest:
                self._confirm_one()
            length = self._length_at(self._oldest_at)
            self._oldest_at = (self._oldest_at + length) % size
            self._held -= length
            self.oldest = self.oldest + 1 if self.oldest < _MASK else 0
        at = (self._oldest_at + self._held) % size
        first = count if at + count <= size else size - at
        copy(self._ring, at, frame, 0, first)
        if first < count:
            copy(self._ring, 0, frame, first, count - first)
        self._held += count
        self.backlog += count
        self.next = self.next + 1 if self.next < _MASK else 0

    def put_pieces(self, kind: int, tick: int, parts: "tuple[Any, ...]", total: int) -> None:
        """Keep the bytes of several buffers, `total` in all, in as many frames as they need."""
        offset = 0
        end = _PIECE_AT
        for part in parts:
            at = 0
            while at < len(part):
                count = min(len(part) - at, _FRAME_END - end)
                end = copy(self.frame, end, part, at, count)
                at += count
                if end == _FRAME_END or offset + end - _PIECE_AT == total:
                    pack_into(wire.PIECE_HEAD, self.frame, wire.HEADER_BYTES, tick, offset, total)
                    self.put(kind, end - wire.HEADER_BYTES)
                    offset += end - _PIECE_AT
                    end = _PIECE_AT

    def holds(self, number: int) -> bool:
        """Whether that frame is still here, or is the next to come."""
        return number - self.oldest & _MASK <= self.next - self.oldest & _MASK

    def confirm(self, number: int) -> None:
        """The host has everything before `number`, which must be held."""
        if number - self.oldest & _MASK < self.wanted - self.oldest & _MASK:
            self.wanted, self._wanted_at, self.backlog = self.oldest, self._oldest_at, self._held
        while self.wanted != number:
            self._confirm_one()

    def fetch(self, target: bytearray, room: int) -> int:
        """Copy unconfirmed frames, as many as fit whole. Returns their size."""
        at, size = self._wanted_at, self._size
        count = 0
        while count < self.backlog:
            length = self._length_at(at + count)
            if count + length > room:
                break
            count += length
        first = count if at + count <= size else size - at
        copy(target, 0, self._ring, at, first)
        return copy(target, first, self._ring, 0, count - first)

    def _confirm_one(self) -> None:
        length = self._length_at(self._wanted_at)
        self._wanted_at = (self._wanted_at + length) % self._size
        self.backlog -= length
        self.wanted = self.wanted + 1 if self.wanted < _MASK else 0

    def _length_at(self, at: int) -> int:
        return self._ring[(at + 4) % self._size] + wire.OVERHEAD  # A board's payload is under 256.
