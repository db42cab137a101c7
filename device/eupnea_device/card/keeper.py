"""Writes each session on the sensors to the card, and answers the host's requests about it."""

from struct import pack_into

from eupnea_device.card.blocks import Blocks
from eupnea_device.card.jobs import DONE, REST, WAIT, Jobs
from eupnea_device.card.journal import Journal
from eupnea_device.card.kernels import number
from eupnea_device.card.led import Led
from eupnea_device.card.nights import Nights
from eupnea_device.card.volume import Volume
from eupnea_device.drivers.sd_card import SdCard
from eupnea_shared import card_wire, wire
from eupnea_shared.card_wire import BLOCK_BYTES, FULL, NEARLY_FULL, PROTECTED, READY
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from eupnea_device.card.jobs import Job
    from eupnea_device.session import Session

_SETTLING_TICKS = const(50)  # A shorter session, as from a bouncing plug, gets no file.
_FLUSH_TICKS = const(50)  # The longest that a frame waits for its block to fill.
_RETRY_TICKS = const(50)
_DESCRIBE_BLOCKS = const(512)  # The description is repeated this often: about every ten minutes.
_SESSION_AT = const(6)  # In a request.
_NUMBER_AT = const(10)
_BODY_AT = const(15)
_PAYLOAD_AT = const(14)


class Keeper:
    """Call `tick` once a tick, and `step` in each pass of the loop while `is_urgent`.

    `spi` and `select` are as for `SdCard`, and `led` is an output pin or None.
    Only the constructor allocates.
    """

    def __init__(self, spi: "Any", select: "Any", led: "Any") -> None:
        self._sd = SdCard(spi, select)
        self._volume = Volume(self._sd)
        self._journal = Journal(self._volume)
        self._nights = Nights(self._volume, self._journal)
        self._blocks = Blocks()
        self._led = Led(led)
        self._work = self._work_until_fault()
        self.step = Jobs(self._sd, self._live()).step
        self.state = self._told = READY
        self._session: "Session | None" = None
        self._description = b""
        self._first = self._told_at = 0  # Ticks.
        self._age = self._waited = self._rest = 0  # Counts of ticks.
        self._is_new = self._is_open = self._is_mounted = self._is_ending = False
        self._at_work = True  # On the file system.
        self._asked = self._offset = 0  # The host's latest request.
        self._wanted = self._loaded = -1  # Blocks: for the host, and in the volume's buffer.

    def attach(self, session: "Session", description: bytes, channels: int) -> None:
        """Keep this session, which has had no tick yet."""
        self._session, self._description, self._is_new = session, description, True
        self._first = self._told_at = session.tick
        self._age, self._told = 0, READY
        if self.state <= NEARLY_FULL:
            self.state = READY
        self._blocks.forget_time()
        self._led.begin(channels)

    def detach(self) -> None:
        """Let go of the session. What its outbox holds is still written, until `release`."""
        self._session, self._is_ending = None, True
        self._led.end()

    def release(self) -> None:
        self._blocks.outbox = None

    def is_urgent(self) -> bool:
        """Whether there is work that should not wait for the next tick."""
        if not self._is_mounted:
            return False
        return self._at_work or self._is_ending or self._wanted >= 0 or self._nights.unwanted > 0

    def tick(self) -> None:
        if self._waited < _FLUSH_TICKS:
            self._waited += 1
        if (session := self._session) is not None:
            if not session.running:
                self.detach()
            else:
                if self._age < _SETTLING_TICKS:
                    self._age += 1
                if self.state != self._told:
                    self._tell(session)
                if self._led.ticks_left:
                    self._led.tick(self.state, session.pipeline.inputs)
        self.step()

    def obey(self, kind: int, request: wire.Decoder) -> None:
        self._asked = kind
        if kind == card_wire.ASK:
            self._rest = 0
            if self._session is not None and request.length > card_wire.TIME_BYTES:
                self._blocks.set_time(self._session.tick, request.buffer, _BODY_AT)
        elif kind == card_wire.READ and request.length > 2:
            block = request.counter(_NUMBER_AT)
            self._offset = number(request.buffer, _BODY_AT) & BLOCK_BYTES - 1
            self._wanted = -1 if block == self._loaded else block
        elif kind == card_wire.DELETE and not self._at_work and self._is_mounted:
            self._nights.unwanted = request.counter(_NUMBER_AT)
            self._nights.unwanted_id = request.counter(_SESSION_AT)
        self.step()

    def answer(self, reply: bytearray) -> int:
        """Write a frame that answers the latest request, and return its size."""
        volume = self._volume
        if self._asked == card_wire.READ and self._wanted < 0 <= self._loaded:
            total = 0 if self._sd.unreadable else BLOCK_BYTES
            count = min(max(total - self._offset, 0), wire.BOARD_PAYLOAD - wire.PIECE_HEAD_BYTES)
            pack_into(wire.PIECE_HEAD, reply, _PAYLOAD_AT, self._loaded, self._offset, total)
            end = copy(
                reply, _PAYLOAD_AT + wire.PIECE_HEAD_BYTES, volume.buffer, self._offset, count
            )
            return wire.seal(reply, 0, card_wire.PIECE, end - _PAYLOAD_AT, 0, 0)
        pack_into(
            card_wire.INFO_BODY, reply, _PAYLOAD_AT, self.state,
            self._at_work or self._nights.unwanted > 0, volume.fat if self._is_mounted else 0,
            volume.data, volume.cluster_blocks, volume.root, self._nights.id,
        )  # fmt: skip
        return wire.seal(reply, 0, card_wire.INFO, card_wire.INFO_BYTES, 0, 0)

    def _tell(self, session: "Session") -> None:
        # With the state before, whose own frame may be gone by the time the card is back.
        pack_into(
            card_wire.STATE_BODY, session.outbox.frame, _PAYLOAD_AT,
            session.tick, self.state, self._told_at, self._told,
        )  # fmt: skip
        session.outbox.put(card_wire.STATE, card_wire.STATE_BYTES)
        self._told, self._told_at = self.state, session.tick

    def _live(self) -> "Job":
        sd = self._sd
        while True:
            sd.wake()
            yield WAIT
            yield self._volume.mount
            self._is_mounted = self._at_work = not sd.fault
            yield self._journal.recover
            yield self._work
            self._close()
            self.state = sd.fault
            self._is_mounted = self._at_work = False
            self._wanted = self._loaded = -1
            self._nights.unwanted, self._rest = 0, _RETRY_TICKS
            while self._rest:
                self._rest -= 1
                yield REST

    def _work_until_fault(self) -> "Job":
        """It leaves the session to methods, since a generator would keep it from being freed."""
        sd, volume = self._sd, self._volume
        nights, blocks = self._nights, self._blocks
        while True:
            may_open = True
            if not sd.fault and (sd.protected or not self._has_session()):
                self.state = PROTECTED if sd.protected else READY
            while not sd.fault:
                self._at_work = False
                if self._is_open and self._has_block():
                    blocks.seal(nights.id, nights.written)
                    sd.write(block := nights.start + nights.written, blocks.buffer)
                    self._loaded = -1 if self._loaded == block else self._loaded
                    yield WAIT
                    if not sd.fault:
                        self._count_block()
                        may_open = True
                elif self._is_new and self._has_session():
                    self._follow_session()
                    may_open = True
                elif nights.unwanted:
                    if not sd.protected:
                        self._at_work, self._loaded, may_open = True, -1, True
                        yield nights.delete
                    nights.unwanted = 0
                elif may_open and self._needs_file():
                    self._at_work, self._loaded, may_open = True, -1, False
                    yield nights.open
                    self._begin_file()
                elif self._wanted >= 0:
                    block, self._loaded = self._wanted, -1
                    yield volume.probe(block)
                    self._loaded = block
                    self._wanted = -1 if self._wanted == block else self._wanted
                elif not self._is_open and self._waited == _FLUSH_TICKS:
                    self._waited = 0
                    yield volume.probe(max(self._loaded, 0))  # To notice when it is taken out.
                else:
                    if self._is_ending and not self._has_session():
                        self._end_night()
                    self._is_ending = False
                    yield REST
            yield DONE

    def _has_session(self) -> bool:
        return self._session is not None

    def _follow_session(self) -> None:
        if (session := self._session) is not None:
            self._blocks.follow(session.outbox, self._first, self._description)
            self._nights.forget(session.outbox.session)
        self._is_new = self._is_open = False

    def _needs_file(self) -> bool:
        if self._is_open or self._is_new or self._sd.protected:
            return False
        return self._session is not None and self._age == _SETTLING_TICKS

    def _begin_file(self) -> None:
        if not self._sd.fault:
            self.state = self._nights.state
            self._is_open = self.state != FULL
            if self._nights.written == card_wire.HEAD_BLOCKS:
                self._blocks.describe(2)
                self._blocks.missed = self._nights.continued

    def _has_block(self) -> bool:
        blocks = self._blocks
        is_full = blocks.gather()
        if blocks.missed and self._session is not None:  # `verify` resumes at a checkpoint.
            self._session.checkpoint_in = 0
            blocks.missed = False
        is_due = self._waited == _FLUSH_TICKS or self._session is None
        return is_full or (is_due and not blocks.is_empty())

    def _count_block(self) -> None:
        nights = self._nights
        self._blocks.clear()
        self._waited = 0
        nights.written += 1
        if nights.written == nights.room:
            self._close()
        elif not nights.written % _DESCRIBE_BLOCKS:
            self._blocks.describe(1)

    def _end_night(self) -> None:
        self._close()
        self._nights.forget(0)
        if self.state <= NEARLY_FULL:
            self.state = READY

    def _close(self) -> None:
        self._is_open = False
        if self._blocks.outbox is not None:
            self._blocks.outbox.saved = -1
