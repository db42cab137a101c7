"""The board's end of the link. It only ever answers, so it cannot block on a host that is away.

A USB board's send buffer holds 256 bytes, and a write past that stalls for half a second. A request
shows that the host is reading, and the answer fits the buffer.
"""

from struct import pack_into

from eupnea_device.outbox import Outbox
from eupnea_shared import wire
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.card.keeper import Keeper
    from eupnea_device.interfaces import Port

_SESSION_AT = const(6)
_NUMBER_AT = const(10)
_TOKEN_AT = const(14)
BODY_AT = const(15)
_STATUS_FRAME = const(32)
_LAST_REQUEST = const(72)  # Those after QUIT are in `card_wire`.


class Link:
    """`receive` handles POLL and DESCRIBE, and hands other requests to the card or the firmware."""

    def __init__(self, port: "Port", card: "Keeper | None" = None) -> None:
        self._port, self._card = port, card
        self._chunk = bytearray(port.chunk_bytes)
        self._reply = bytearray(port.reply_bytes)
        self.request = wire.Decoder()
        self.outbox = Outbox(0, 0)
        self.description = b""
        self.asked = False  # An answer is owed.
        self.missed = False  # The host wanted a frame that is gone.
        self.unsent = 0  # Bytes of an answer that the port has not taken yet.
        self._token = self._sent = 0
        self._in_step = self._about_card = False
        self._describe_from = -1

    def receive(self) -> int:
        """Read what has come. Returns the type of a request that the firmware must act on, or 0."""
        request, outbox = self.request, self.outbox
        request.push(self._chunk, self._port.read_into(self._chunk))
        kind = request.next()
        if not wire.POLL <= kind <= _LAST_REQUEST or not request.length:
            return 0
        self.asked = True
        self._token = request.buffer[_TOKEN_AT]
        self._in_step = False
        number = request.counter(_NUMBER_AT)
        self._describe_from = number if kind == wire.DESCRIBE else -1
        self._about_card = kind > wire.QUIT
        if self._about_card:
            if self._card is not None:
                self._card.obey(kind, request)
            return 0
        if kind == wire.QUIT or (kind == wire.START and number == outbox.session):
            return kind  # START names the session to replace, so a repeat does nothing.
        if kind == wire.DESCRIBE or kind == wire.START:
            return 0
        if request.counter(_SESSION_AT) != outbox.session:
            return 0
        if not outbox.holds(number):  # Answer from the oldest now, before that one goes too.
            self.missed = outbox.saved < 0  # The host can have it from the card instead.
            number = outbox.oldest
        outbox.confirm(number)
        self._in_step = True
        return kind if kind != wire.POLL and request.length >= 5 else 0

    def new_session(self) -> "tuple[int, bytes]":
        """The number and the options in a START request. Allocates."""
        request = self.request
        return request.counter(_SESSION_AT), bytes(
            request.buffer[BODY_AT : _TOKEN_AT + request.length]
        )

    def answer(self, flags: int, tick: int, fed: int) -> None:
        """Queue frames and then a STATUS, unless the last answer is still going out."""
        if self.unsent:
            return
        reply, outbox = self._reply, self.outbox
        at = 0
        if self._in_step:
            at = outbox.fetch(reply, len(reply) - _STATUS_FRAME)
        elif self._about_card and self._card is not None:
            at = self._card.answer(reply)
        elif 0 <= self._describe_from < len(self.description):
            at = self._describe(self._describe_from)
        pack_into(
            wire.STATUS_BODY, reply, at + _TOKEN_AT, self._token, flags, outbox.oldest, tick, fed
        )
        self.unsent = wire.seal(
            reply, at, wire.STATUS, wire.STATUS_BYTES, outbox.session, outbox.next
        )
        self._sent = 0
        self.asked = False

    def send(self) -> None:
        """Write what the port takes without waiting."""
        count = self._port.write(self._reply, self._sent, self.unsent)
        self._sent += count
        self.unsent -= count

    def _describe(self, start: int) -> int:
        total = len(self.description)
        count = min(total - start, wire.BOARD_PAYLOAD - wire.PIECE_HEAD_BYTES)
        pack_into(wire.PIECE_HEAD, self._reply, _TOKEN_AT, 0, start, total)
        end = copy(self._reply, _TOKEN_AT + wire.PIECE_HEAD_BYTES, self.description, start, count)
        return wire.seal(self._reply, 0, wire.DESCRIPTION, end - _TOKEN_AT, self.outbox.session, 0)
