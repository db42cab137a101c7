"""Packs a session's frames into blocks. Each is whole in itself, and is written only once."""

from struct import pack_into

from eupnea_device.card.kernels import differs, fill, number
from eupnea_shared import wire
from eupnea_shared.card_wire import (
    BLOCK,
    CLOCK,
    CONTINUED,
    FRAME_AT,
    ID_AT,
    LOG_HEADER,
    RECORDS_AT,
    RECORDS_END,
    TIME_BYTES,
)
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.outbox import Outbox

_MASK = const(0x3FFFFFFF)
_PIECE_BYTES = const(228)  # Two such pieces of the description fill a block.
_MARK_BYTES = const(16)


def is_block_of(buffer: bytearray, file_id: int, index: int) -> bool:
    return (
        not differs(buffer, 0, LOG_HEADER, 0, FRAME_AT - 2)
        and number(buffer, ID_AT) == file_id
        and number(buffer, ID_AT + 4) == index
    )


def make_head(buffer: bytearray, session: int, file_id: int, index: int, continued: bool) -> None:
    fill(buffer, RECORDS_AT, RECORDS_END, 0)
    buffer[RECORDS_AT + 1] = CONTINUED if continued else 0
    _seal(buffer, session, 0, file_id, index)


def _seal(buffer: bytearray, session: int, first: int, file_id: int, index: int) -> None:
    copy(buffer, 0, LOG_HEADER, 0, FRAME_AT)
    pack_into("<2I", buffer, ID_AT, file_id, index)
    wire.seal(buffer, FRAME_AT, BLOCK, RECORDS_END - ID_AT, session, first)


class Blocks:
    """Call `gather` until the block is to be written, `seal`, and `clear` once the card has it."""

    def __init__(self) -> None:
        self.buffer = bytearray(RECORDS_END + 4)
        self.outbox: "Outbox | None" = None
        self.missed = False  # Frames left the outbox before they were taken.
        self._description = b""
        self._mark = bytearray(_MARK_BYTES)
        self._has_mark = self._mark_is_due = False
        self._undescribed = 0  # Bytes of the description still to be written.
        self._session = self._first = self._number = self._at = 0
        self._end = RECORDS_AT

    def follow(self, outbox: "Outbox", first: int, description: bytes) -> None:
        """Begin on a session whose first frame has the number `first`."""
        self.outbox, self._session, self._description = outbox, outbox.session, description
        self._number, self._at = first, 0
        self.clear()

    def describe(self, copies: int) -> None:
        """Repeat what a file cannot be read without."""
        self._undescribed = copies * len(self._description)
        self._mark_is_due = self._has_mark

    def set_time(self, tick: int, request: bytearray, at: int) -> None:
        pack_into("<I", self._mark, 0, tick)
        copy(self._mark, 4, request, at, TIME_BYTES)
        self._has_mark = self._mark_is_due = True

    def forget_time(self) -> None:
        self._has_mark = self._mark_is_due = False

    def is_empty(self) -> bool:
        return self._end == RECORDS_AT

    def gather(self) -> bool:
        """Take what there is. Returns whether the block can take no more."""
        outbox, buffer = self.outbox, self.buffer
        if outbox is None:
            return not self.is_empty()
        while self._undescribed:
            total = len(self._description)
            start = -self._undescribed % total
            count = min(total - start, _PIECE_BYTES)
            if (at := self._add(wire.DESCRIPTION, wire.PIECE_HEAD_BYTES + count)) < 0:
                return True
            pack_into(wire.PIECE_HEAD, buffer, at, 0, start, total)
            copy(buffer, at + wire.PIECE_HEAD_BYTES, self._description, start, count)
            self._undescribed -= count
        if self._mark_is_due:
            if (at := self._add(CLOCK, _MARK_BYTES)) < 0:
                return True
            copy(buffer, at, self._mark, 0, _MARK_BYTES)
            self._mark_is_due = False
        if not outbox.holds(self._number):
            if self._first != self._number:  # A block's frames have consecutive numbers.
                return True
            self._first = self._number = outbox.oldest
            self._at, self.missed = outbox.oldest_at, True
        while self._number != outbox.next:
            length, kind = outbox.byte_at(self._at), outbox.byte_at(self._at + 1)
            # Raw audio is too much for a night's file. An empty record keeps the count.
            if (at := self._add(kind, 0 if kind == wire.AUDIO else length)) < 0:
                return True
            if kind != wire.AUDIO:
                outbox.copy_record(buffer, at - 2, self._at)
            self._at = outbox.after(self._at)
            self._number = self._number + 1 if self._number < _MASK else 0
        outbox.saved = self._number
        return False

    def seal(self, file_id: int, index: int) -> None:
        fill(self.buffer, self._end, RECORDS_END, 0)
        _seal(self.buffer, self._session, self._first, file_id, index)

    def clear(self) -> None:
        self._first, self._end = self._number, RECORDS_AT

    def _add(self, kind: int, length: int) -> int:
        """Begin a record, and return where its payload goes; -1 if it does not fit."""
        at = self._end + 2
        if at + length > RECORDS_END:
            return -1
        self.buffer[at - 2], self.buffer[at - 1] = length, kind
        self._end = at + length
        return at
