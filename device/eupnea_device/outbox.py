"""The board's memory of its latest frames, from which the host and the card take them."""

from struct import pack_into

from eupnea_shared import wire
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

_MASK = const(0x3FFFFFFF)
_RECORD_AT = const(12)  # In a frame: the last two bytes of its header, then its payload.
_PIECE_AT = const(22)  # After the frame's header and the piece's.
_FRAME_END = const(220)
_PAGE_BITS = const(9)
_PAGE_BYTES = const(512)  # Longer than any frame.


class Outbox:
    """A ring of frames. A new one pushes out the oldest, fetched or not.

    Each is kept as its payload's length, its type and its payload, and is sealed when fetched.
    The ring is in pages, since after one session a well-filled heap has no large piece left.
    """

    def __init__(self, size: int, session: int, number: int = 0) -> None:
        self.session = session
        self.frame = bytearray(_FRAME_END)  # Payloads are built here, after room for a header.
        self._pages = [bytearray(_PAGE_BYTES) for _ in range(0, size, _PAGE_BYTES)]
        self._size = len(self._pages) * _PAGE_BYTES
        self.oldest = self.next = self.wanted = number  # Sequence numbers.
        self.oldest_at = self._wanted_at = 0
        self.saved = -1  # While a card is being written, the first frame that it has not taken.
        self._held = 0
        self.backlog = 0  # Bytes of the ring that the host has not confirmed.
        self._kind = self._tick = self._total = self._offset = self._end = 0  # Of the pieces.

    def put(self, kind: int, length: int) -> None:
        """Keep the payload in `frame` under the next sequence number."""
        frame, size = self.frame, self._size
        frame[_RECORD_AT] = length
        frame[_RECORD_AT + 1] = kind
        count = length + 2
        while self._held + count > size:
            if self.wanted == self.oldest:
                self._confirm_one()
            self._held -= self.byte_at(self.oldest_at) + 2
            self.oldest_at = self.after(self.oldest_at)
            self.oldest = self.oldest + 1 if self.oldest < _MASK else 0
        at = (self.oldest_at + self._held) % size
        pages, page, start = self._pages, at >> _PAGE_BITS, at & _PAGE_BYTES - 1
        first = min(count, _PAGE_BYTES - start)
        copy(pages[page], start, frame, _RECORD_AT, first)
        copy(pages[page + 1 - len(pages)], 0, frame, _RECORD_AT + first, count - first)
        self._held += count
        self.backlog += count
        self.next = self.next + 1 if self.next < _MASK else 0

    def put_pieces(self, kind: int, tick: int, parts: "tuple[bytes, ...]", total: int) -> None:
        """Keep the bytes of several buffers, `total` in all, in as many frames as they need."""
        self.begin_pieces(kind, tick, total)
        for part in parts:
            self.add_bytes(part, len(part))

    def begin_pieces(self, kind: int, tick: int, total: int) -> None:
        """The same in steps: put nothing else until `add_bytes` has had `total` bytes."""
        self._kind, self._tick, self._total = kind, tick, total
        self._offset, self._end = 0, _PIECE_AT

    def add_bytes(self, source: "bytes | bytearray", stop: int) -> None:
        at, frame = 0, self.frame
        while at < stop:
            count = min(stop - at, _FRAME_END - self._end)
            end = copy(frame, self._end, source, at, count)
            at += count
            offset = self._offset
            if end == _FRAME_END or offset + end - _PIECE_AT == self._total:
                pack_into(
                    wire.PIECE_HEAD, frame, wire.HEADER_BYTES, self._tick, offset, self._total
                )
                self.put(self._kind, end - wire.HEADER_BYTES)
                self._offset = offset + end - _PIECE_AT
                end = _PIECE_AT
            self._end = end

    def holds(self, number: int) -> bool:
        """Whether that frame is still here, or is the next to come."""
        return number - self.oldest & _MASK <= self.next - self.oldest & _MASK

    def confirm(self, number: int) -> None:
        """The host has everything before `number`, which must be held."""
        if number - self.oldest & _MASK < self.wanted - self.oldest & _MASK:
            self.wanted, self._wanted_at, self.backlog = self.oldest, self.oldest_at, self._held
        while self.wanted != number:
            self._confirm_one()

    def fetch(self, target: bytearray, room: int) -> int:
        """Write unconfirmed frames, as many as fit whole. Returns their size."""
        at, number, end = self._wanted_at, self.wanted, 0
        while number != self.next and end + (length := self.byte_at(at)) + wire.OVERHEAD <= room:
            self.copy_record(target, end + _RECORD_AT, at)
            end = wire.seal(target, end, target[end + _RECORD_AT + 1], length, self.session, number)
            at = self.after(at)
            number = number + 1 if number < _MASK else 0
        return end

    def copy_record(self, target: bytearray, to: int, at: int) -> None:
        """Copy the length, type and payload of the frame that is at `at` in the ring."""
        pages, page, start = self._pages, at >> _PAGE_BITS, at & _PAGE_BYTES - 1
        count = pages[page][start] + 2
        first = min(count, _PAGE_BYTES - start)
        to = copy(target, to, pages[page], start, first)
        copy(target, to, pages[page + 1 - len(pages)], 0, count - first)

    def byte_at(self, at: int) -> int:
        at %= self._size
        return self._pages[at >> _PAGE_BITS][at & _PAGE_BYTES - 1]

    def after(self, at: int) -> int:
        """Where the next frame is, in the ring."""
        return (at + self.byte_at(at) + 2) % self._size

    def has_passed_on(self, number: int) -> bool:
        """Whether the card, or without one the host, has every frame before that one."""
        taken = self.wanted if self.saved < 0 else self.saved
        return self.next - taken & _MASK <= self.next - number & _MASK

    def _confirm_one(self) -> None:
        length = self.byte_at(self._wanted_at) + 2
        self._wanted_at = (self._wanted_at + length) % self._size
        self.backlog -= length
        self.wanted = self.wanted + 1 if self.wanted < _MASK else 0
