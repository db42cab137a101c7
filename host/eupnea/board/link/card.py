"""A board's SD card, over the link. The board reads single blocks, and this finds the nights."""

import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, count, islice
from typing import NamedTuple

from eupnea.board.link.connection import PATIENCE_S
from eupnea.board.link.requests import Link, Silence, Status
from eupnea.errors import InputError
from eupnea.formats.log.card import CardBlock, block_of, find_head, state_in_words
from eupnea.formats.log.frames import Frame, Pieces
from eupnea_shared import card_wire
from eupnea_shared.card_wire import BLOCK_BYTES

_ENTRY = struct.Struct("<11sB8xH4xHI")  # Name, attributes, first cluster in halves, size.
_DELETED, _LABEL, _DIRECTORY = 0xE5, 0x08, 0x10
_CLUSTER_MASK, _LAST_CLUSTER = 0x0FFFFFFF, 0x0FFFFFF6
_DIRECTORY_BLOCKS = 4096  # The most that FAT allows.
_WORKING_S = 300  # A search of a large, nearly full card takes minutes.


class CardFault(InputError):
    """The card cannot be read."""


class Info(NamedTuple):
    state: int
    at_work: int  # On the file system.
    fat: int  # Blocks. 0 while the card cannot be read.
    data: int
    cluster_blocks: int
    root: int
    open_id: int  # Of the file being written.

    @classmethod
    def among(cls, frames: list[Frame]) -> "Info | None":
        for frame in reversed(frames):
            if frame.kind == card_wire.INFO and len(frame.payload) >= card_wire.INFO_BYTES:
                return cls(*struct.unpack_from(card_wire.INFO_BODY, frame.payload))
        return None


class Entry(NamedTuple):
    name: bytes
    is_folder: bool
    first: int
    size: int


class Card:
    """Raises CardFault, and what `Link` raises. `status` is the latest that the board sent.

    A card that cannot be read is given `patience_s` to come back.
    """

    status: Status

    def __init__(self, link: Link, patience_s: float = 0) -> None:
        self.link, self._patience_s = link, patience_s
        self.info = self._when_ready()
        self._page = cache(self.read)

    def read(self, block: int) -> bytes:
        pieces, deadline = Pieces(), time.monotonic() + _WORKING_S
        while time.monotonic() < deadline:
            offset = pieces.held.to_bytes(2, "little")
            self.status, frames = self.link.insist(
                card_wire.READ, 0, block, offset, within_s=PATIENCE_S
            )
            for frame in frames:
                is_next = frame.payload[:6] == block.to_bytes(4, "little") + offset
                if frame.kind == card_wire.PIECE and is_next and (whole := pieces.add(frame)):
                    return whole[1]
            if (info := Info.among(frames)) and not info.fat:
                raise CardFault(f"the board's card {state_in_words(info.state)}")
        raise Silence

    def clusters_of(self, first: int) -> Iterator[range]:
        """The numbers of a file's blocks, by cluster. Endless if its chain is a loop."""
        info, cluster = self.info, first
        while 2 <= cluster <= _LAST_CLUSTER:
            start = info.data + (cluster - 2) * info.cluster_blocks
            yield range(start, start + info.cluster_blocks)
            page, entry = divmod(4 * cluster, BLOCK_BYTES)
            cluster = struct.unpack_from("<I", self._page(info.fat + page), entry)[0]
            cluster &= _CLUSTER_MASK

    def nights(self) -> list["Night"]:
        """Every `.eup` file in the board's folder, oldest first."""
        for folder in self._entries(self.info.root):
            if folder.is_folder and folder.name == card_wire.FOLDER:
                files = sorted(entry for entry in self._entries(folder.first) if entry.size)
                return [Night(self, file) for file in files if file.name[8:] == card_wire.NIGHT[8:]]
        return []

    def delete(self, night: "Night") -> None:
        """The board keeps a file that it is writing, or that a computer has renamed or moved."""
        if night.head and (digits := night.entry.name[3:8]).isdigit():
            self.link.insist(card_wire.DELETE, night.head.file_id, int(digits), within_s=PATIENCE_S)
            self.info = self._when_ready()

    def _when_ready(self) -> Info:
        began = time.monotonic()
        while (waited_s := time.monotonic() - began) < _WORKING_S:
            self.status, frames = self.link.tell_time(PATIENCE_S)
            if (info := Info.among(frames)) and not info.at_work:
                if info.fat:
                    return info
                if waited_s >= self._patience_s:
                    raise CardFault(f"the board's card {state_in_words(info.state)}")
            time.sleep(0.02)
        raise Silence

    def _entries(self, first: int) -> Iterator[Entry]:
        for block in islice(chain.from_iterable(self.clusters_of(first)), _DIRECTORY_BLOCKS):
            for name, kind, high, low, size in _ENTRY.iter_unpack(self.read(block)):
                if not name[0]:
                    return
                if name[0] != _DELETED and not kind & _LABEL:
                    yield Entry(name, bool(kind & _DIRECTORY), high << 16 | low, size)


@dataclass
class Night:
    """A file on the card. Nothing of it is read until it is asked for."""

    card: Card
    entry: Entry

    def __post_init__(self) -> None:
        self.room = self.entry.size // BLOCK_BYTES
        self._chain = self.card.clusters_of(self.entry.first)
        self._clusters: list[range] = []

    @property
    def name(self) -> str:
        stem = self.entry.name[:8].decode("ascii", "replace").strip().lower()
        return "".join(c if c.isalnum() else "_" for c in stem) + ".eup"

    @cached_property
    def head(self) -> CardBlock | None:
        """None if the board did not write this file."""
        return find_head(map(self._read, count()))

    def block(self, place: int) -> CardBlock | None:
        return self.head and block_of(self.head, place, self._read(place))

    def blocks(self, start: int) -> Iterator[CardBlock]:
        """From that place to the last that is written. Damaged ones are passed over."""
        written = start  # The file's data is known to reach this place.
        for place in range(start, self.room):
            block = self.block(place)
            if not block and place >= written:
                ahead = (place + (1 << power) for power in range(self.room.bit_length()))
                if not (written := next(filter(self.block, ahead), 0)):
                    return
                block = self.block(place)  # The board may have written both meanwhile.
            if block:
                yield block

    def _read(self, place: int) -> bytes:
        if place >= self.room:
            return b""
        cluster, block = divmod(place, self.card.info.cluster_blocks)
        known = self._clusters
        known += islice(self._chain, max(cluster + 1 - len(known), 0))
        return self.card.read(known[cluster][block]) if cluster < len(known) else b""
