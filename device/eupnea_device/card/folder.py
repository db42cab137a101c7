"""The folder of nights: finds it, makes it, lengthens it, and finds a night in it.

Each night's entry has a block of the directory to itself, after those of the earlier nights, so
that writing it cannot destroy or hide theirs.
"""

from struct import pack_into

from eupnea_device.card.jobs import DONE
from eupnea_device.card.kernels import differs, fill, number
from eupnea_device.card.volume import END_OF_CHAIN
from eupnea_shared.card_wire import BLOCK_BYTES, FOLDER, NIGHT
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.card.jobs import Job
    from eupnea_device.card.journal import Journal
    from eupnea_device.card.volume import Volume

DELETED = const(0xE5)  # As an entry's first byte. 0 there ends the directory.
SIZE_AT = const(28)
LAST_NIGHT = const(99_999)

_RESCUE = b"RESCUE     "
_ENTRY_BYTES = const(32)
_NAME_BYTES = const(11)
_MOST_BLOCKS = const(4096)  # A directory's limit of 65,536 entries.
_HIDDEN = const(0x02)
_LABEL = const(0x08)  # Also set in the parts of a long name.
_DIRECTORY = const(0x10)
_ARCHIVE = const(0x20)
_LOWER_CASE = const(0x18)
_NO_DATE = const(0x21)  # 1 January 1980, where FAT's calendar begins.


class Folder:
    """The job `prepare` makes what is missing, and finds night number `wanted`, or the newest.

    vacant  a block for the next entry, or 0 if the card has no room
    rescue  the first block of a hidden folder, for a second entry while a night's own is rewritten
    night   the number of the night found, or 0; its entry is at `at` in `block`
    """

    def __init__(self, volume: "Volume", journal: "Journal") -> None:
        self._volume, self._journal = volume, journal
        self.wanted = self.vacant = self.rescue = 0
        self.night = self.block = self.at = self.first = self.size = 0
        self._name = FOLDER  # A folder to look for in the directory that begins at `_parent`.
        self._parent = self._child = self._last_cluster = self._blocks = 0
        self._sought = 0  # A cluster. A search clears this if an entry, even a deleted one, has it.
        self.prepare, self._scan, self._add = self._prepare(), self._search(), self._add_cluster()

    def add_night(self, night: int, first: int, size: int) -> None:
        """Put an entry in the directory block that the volume's buffer holds."""
        buffer = self._volume.buffer
        if (at := self._put(NIGHT, _ARCHIVE, first)) >= 0:
            buffer[at + _NAME_BYTES + 1] = _LOWER_CASE
            pack_into("<I", buffer, at + SIZE_AT, size)
            for digit in range(5):
                buffer[at + 7 - digit] += night % 10
                night //= 10

    def _prepare(self) -> "Job":
        volume, journal = self._volume, self._journal
        while True:
            self._parent, self._name, self.rescue = volume.root, FOLDER, 0
            while not volume.sd.fault:
                yield self._scan
                if self._child and self._name is FOLDER:
                    self._parent, self._name = self._child, _RESCUE
                    continue
                if self._child:
                    self.rescue = volume.block_of(self._child)
                    if self.vacant or self.wanted:
                        break
                yield self._add
                if not journal.taken:
                    self.vacant = 0
                    break
            # A change that was dropped can leave a second entry. It stays only if the night's own
            # was destroyed, and not if that was moved or deleted.
            for at in range(0, BLOCK_BYTES if self.rescue else 0, _ENTRY_BYTES):
                yield volume.read(self.rescue)
                if self._night_at(at):
                    self._sought = self._first_at(at)
                    yield self._scan
                    if not self._sought:
                        journal.begin()
                        yield volume.read(self.rescue)
                        volume.buffer[at] = DELETED
                        yield journal.replace(self.rescue)
                        yield journal.commit
            yield DONE

    def _search(self) -> "Job":
        volume = self._volume
        while True:
            self._child = self.night = self.vacant = self._blocks = hole = 0
            cluster, ended = self._parent, False
            while volume.has(cluster) and not (ended or volume.sd.fault):
                start = volume.block_of(cluster)
                for block in range(start, start + volume.cluster_blocks):
                    yield volume.read(block)
                    self._blocks += 1
                    used = self._look_through(block)
                    ended = used < 0
                    if used > 0:
                        self.vacant = 0
                    else:
                        hole = hole or block
                        self.vacant = block if used < -1 else self.vacant or block
                    if ended:
                        break
                self._last_cluster = cluster
                yield volume.read(volume.fat + (cluster >> 7))
                cluster = number(volume.buffer, (cluster & 127) << 2) & END_OF_CHAIN
                is_broken = cluster < END_OF_CHAIN - 7 and not volume.has(cluster)
                if is_broken or self._blocks > _MOST_BLOCKS:
                    volume.refuse()
            self.vacant = self.vacant or hole
            yield DONE

    def _look_through(self, block: int) -> int:
        """How many entries are in use; or -1 less that number, if the directory ends here."""
        volume, buffer, used = self._volume, self._volume.buffer, 0
        for at in range(0, BLOCK_BYTES, _ENTRY_BYTES):
            if not buffer[at]:
                return -1 - used
            if (first := self._first_at(at)) == self._sought:
                self._sought = 0
            if buffer[at] == DELETED:
                continue
            used += 1
            kind = buffer[at + _NAME_BYTES]
            if kind & _LABEL:
                continue
            night = self._night_at(at)
            if not differs(buffer, at, self._name, 0, _NAME_BYTES):
                self._child = first
                if not (kind & _DIRECTORY and volume.has(first)):
                    volume.refuse()
            elif night > self.night and (night == self.wanted or not self.wanted):
                self.night, self.block, self.at = night, block, at
                self.first, self.size = first, number(buffer, at + SIZE_AT)
        return used

    def _first_at(self, at: int) -> int:
        buffer = self._volume.buffer
        return (number(buffer, at + 20) & 0xFFF) << 16 | number(buffer, at + 26) & 0xFFFF

    def _night_at(self, at: int) -> int:
        buffer, night = self._volume.buffer, 0
        if differs(buffer, at, NIGHT, 0, 3) or differs(buffer, at + 8, NIGHT, 8, 3):
            return 0
        for place in range(at + 3, at + 8):
            if not 0 <= (digit := buffer[place] - NIGHT[3]) <= 9:
                return 0
            night = 10 * night + digit
        return night

    def _add_cluster(self) -> "Job":
        """Make the missing folder, or first lengthen the directory if it has no vacant block."""
        volume, journal, buffer = self._volume, self._journal, self._volume.buffer
        while True:
            journal.begin()
            # From the far end, out of the way of the nights.
            page = volume.clusters >> 7 if self.vacant or self._blocks < _MOST_BLOCKS else 0
            while (page := page - 1) > 0 and not volume.sd.fault:
                yield volume.read(volume.fat + page)
                if volume.is_free(page):  # Which leaves zeros in the buffer.
                    break
            if page > 0 and not volume.sd.fault:
                cluster, start = page << 7, volume.block_of(page << 7)
                for block in range(start, start + volume.cluster_blocks):
                    yield volume.write(block)
                journal.link(cluster, cluster, END_OF_CHAIN)
                journal.taken = 1
                if self.vacant:
                    self._put(b".          ", _DIRECTORY, cluster)
                    self._put(b"..         ", _DIRECTORY, self._parent * (self._name is _RESCUE))
                    fill(buffer, 2 * _ENTRY_BYTES, BLOCK_BYTES, 0)  # The new directory ends here.
                    yield volume.write(start)
                    yield volume.read(self.vacant)
                    self._put(self._name, _DIRECTORY | _HIDDEN * (self._name is _RESCUE), cluster)
                    yield journal.replace(self.vacant)
                else:
                    journal.link(self._last_cluster, self._last_cluster, cluster)
                yield journal.commit
            yield DONE

    def _put(self, name: bytes, kind: int, first: int) -> int:
        """Take the buffer's first unused entry, and mark the rest so that the directory goes on."""
        buffer, taken, ended = self._volume.buffer, -1, False
        for at in range(0, BLOCK_BYTES, _ENTRY_BYTES):
            ended = ended or not buffer[at]
            if ended:
                buffer[at] = DELETED
            if taken < 0 and buffer[at] == DELETED:
                taken = at
                fill(buffer, copy(buffer, at, name, 0, _NAME_BYTES), at + _ENTRY_BYTES, 0)
                buffer[at + _NAME_BYTES] = kind
                pack_into("<3H", buffer, at + 16, _NO_DATE, _NO_DATE, first >> 16)
                pack_into("<2H", buffer, at + 24, _NO_DATE, first & 0xFFFF)
        return taken
