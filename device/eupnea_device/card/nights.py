"""A night's file: one unbroken run of clusters, all taken before anything is written to it.

It begins at the last cluster of one page of the FAT, and ends at the first of a later page. So the
page that is rewritten to shorten it, when the next night begins, holds no link to any of its data.
The next night then begins in that same page, and takes over the links that are left.
"""

from struct import pack_into

from eupnea_device.card.blocks import is_block_of, make_head
from eupnea_device.card.folder import DELETED, LAST_NIGHT, SIZE_AT, Folder
from eupnea_device.card.jobs import DONE
from eupnea_device.card.kernels import chain, number
from eupnea_device.card.volume import END_OF_CHAIN
from eupnea_device.drivers.sd_card import crc16
from eupnea_device.system import ticks_us
from eupnea_shared.card_wire import (
    BLOCK_BYTES,
    FULL,
    HEAD_BLOCKS,
    ID_AT,
    NEARLY_FULL,
    RECORDING,
)
from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.card.jobs import Job
    from eupnea_device.card.journal import Journal
    from eupnea_device.card.volume import Volume

_NIGHT_BLOCKS = const(65_536)  # 32 MB: over 16 hours with every part on.
_MOST_PAGES = const(64)  # Bounds the time for which the tables are changing.


class Nights:
    """The job `open` goes on with the file `id` if it is the card's newest, or else makes one.

    It sets `state`. While that says so, write to block `start + written`, up to `room`.
    The job `delete` removes the night numbered `unwanted`, if its id is `unwanted_id`.
    """

    def __init__(self, volume: "Volume", journal: "Journal") -> None:
        self._volume, self._journal, self._folder = volume, journal, Folder(volume, journal)
        self.session = self.id = self.state = self.start = self.written = self.room = 0
        self.continued = False  # The session began in another file.
        self.unwanted = self.unwanted_id = 0
        # Pages: where the night that was found ends, where it could, and where the new one lies.
        self._end = self._needed = self._from = self._to = 0
        self._found_id = 0  # Or 0 if that night is not laid out as ours are.
        self._is_empty = False
        self.open, self.delete = self._open(), self._delete()
        self._inspect, self._measure = self._inspect_night(), self._find_end_of_data()
        self._find_room = self._find_free_pages()
        self._begin, self._enter = self._write_heads(), self._change_tables()

    def forget(self, session: int) -> None:
        """The next file is a new session's."""
        self.session, self.continued = session, False
        self.id = self.written = self.room = 0

    def _open(self) -> "Job":
        volume, folder = self._volume, self._folder
        while True:
            folder.wanted = 0
            yield self._inspect
            is_ours = self.id and self._found_id == self.id and self.written < self.room
            if is_ours and self._size(folder.first >> 7, self._end) == self.room * BLOCK_BYTES:
                self.start = volume.block_of(folder.first)
            else:
                yield self._measure
                if self._is_empty:  # The power went as it was made, so it has never been a night.
                    self._from, self._to = folder.first >> 7, self._end
                else:
                    yield self._find_room
                if not volume.sd.fault:
                    self.continued = self.continued or self.written > HEAD_BLOCKS
                    self.id = self.written = self.room = 0
                    if self._is_empty:
                        yield self._begin
                    elif self._to - self._from > 1 and folder.vacant and folder.night < LAST_NIGHT:
                        yield self._begin
                        yield self._enter
            is_short = self.room < self._night_pages() * volume.cluster_blocks << 6
            self.state = FULL if not self.room else NEARLY_FULL if is_short else RECORDING
            yield DONE

    def _delete(self) -> "Job":
        volume, journal, folder = self._volume, self._journal, self._folder
        while True:
            folder.wanted = self.unwanted
            yield self._inspect
            if self._found_id and self.id != self._found_id == self.unwanted_id:
                last = self._end << 7
                journal.begin()
                # A disk check would turn a whole chain with no entry into a file, and leave no
                # sign of that for the journal. With one cluster freed it must correct the summary.
                journal.link(last - 1, last - 1, END_OF_CHAIN)
                journal.link(last, last, 0)
                yield volume.read(folder.block)
                volume.buffer[folder.at] = DELETED
                yield journal.replace(folder.block)
                journal.link(folder.first, last - 1, 0)
                journal.taken = folder.first - last - 1
                yield journal.commit
            yield DONE

    def _inspect_night(self) -> "Job":
        """A computer may have moved, cut or replaced the file, so its every link is checked."""
        volume, folder, buffer = self._volume, self._folder, self._volume.buffer
        while True:
            yield folder.prepare
            self._found_id = self._end = 0
            first = folder.first
            last = first + folder.size // (BLOCK_BYTES * volume.cluster_blocks) - 1
            is_laid_out = first & 127 == 127 and not last & 127 and first < last
            if folder.night and folder.rescue and is_laid_out and volume.has(last):
                for page in range(first >> 7, (last >> 7) + 1):
                    yield volume.read(volume.fat + page)
                    if chain(buffer, page, first, last, END_OF_CHAIN):
                        break
                else:
                    for index in range(HEAD_BLOCKS):
                        yield volume.probe(volume.block_of(first) + index)
                        if is_block_of(buffer, number(buffer, ID_AT), index):
                            self._found_id, self._end = number(buffer, ID_AT), last >> 7
                            break
            yield DONE

    def _find_end_of_data(self) -> "Job":
        """From the last page down, and at several places in each, so as to see past damage."""
        volume, folder = self._volume, self._folder
        while True:
            self._needed, ahead = self._end, 0
            while self._needed > folder.first >> 7:
                cluster = (self._needed - 1 << 7) - folder.first
                index = max(cluster * volume.cluster_blocks, HEAD_BLOCKS) + ahead
                yield volume.probe(volume.block_of(folder.first) + index)
                if is_block_of(volume.buffer, self._found_id, index):
                    break
                if (ahead := 4 * ahead + 1) >= volume.cluster_blocks << 7:
                    self._needed, ahead = self._needed - 1, 0
            self._is_empty = self._end > self._needed == folder.first >> 7
            yield DONE

    def _find_free_pages(self) -> "Job":
        """The first run that is long enough, or the longest, counting what the last night left."""
        volume = self._volume
        while True:
            pages, wanted = volume.clusters >> 7, self._night_pages() + 1
            page = run = self._needed or min(self._journal.free_hint >> 7, pages) % max(pages, 1)
            self._from = self._to = 0
            for _ in range(pages):
                is_free = self._needed <= page < self._end
                if not is_free:
                    yield volume.read(volume.fat + page)
                    is_free = volume.is_free(page, int(0 < page == self._end))
                if is_free and page - run > self._to - self._from:
                    self._from, self._to = run, page
                if self._to - self._from == wanted or volume.sd.fault:
                    break
                page = (page + 1) % pages
                run = run if is_free and page else page
            yield DONE

    def _write_heads(self) -> "Job":
        volume, buffer = self._volume, self._volume.buffer
        while True:
            first, last = (self._from << 7) + 127, self._to << 7
            self.start, self.written = volume.block_of(first), HEAD_BLOCKS
            self.room = (last - first + 1) * volume.cluster_blocks
            # Unlike the id of any file that began here before, even if sessions are not random.
            yield volume.probe(self.start)
            self.id = self.session ^ crc16(buffer, BLOCK_BYTES) << 14 ^ ticks_us() & 0x3FFF or 1
            for index in range(HEAD_BLOCKS):
                make_head(buffer, self.session, self.id, index, self.continued)
                yield volume.write(self.start + index)
            yield DONE

    def _change_tables(self) -> "Job":
        """Shorten the last night, and make the new one's chain and entry."""
        volume, journal, folder = self._volume, self._journal, self._folder
        buffer = volume.buffer
        while True:
            first, last = (self._from << 7) + 127, self._to << 7
            journal.begin()
            journal.taken = last - first + 1
            needed, end = self._needed << 7, self._end << 7
            size = self._size(folder.first >> 7, self._needed)
            if needed < end:
                # While the last night's entry and its last link change, a second entry that needs
                # neither leads to all of its data.
                yield volume.read(folder.rescue)
                cluster_bytes = volume.cluster_blocks * BLOCK_BYTES
                folder.add_night(folder.night, folder.first, size - cluster_bytes)
                yield journal.replace(folder.rescue)
                yield volume.read(folder.block)
                pack_into("<I", buffer, folder.at + SIZE_AT, size)
                yield journal.replace(folder.block)
                takes_over = self._from == self._needed and last >= end
                journal.link(needed, needed, END_OF_CHAIN)
                journal.link(needed + 1, first - 1 if takes_over else end, 0)
                journal.link(end if takes_over else first, last, END_OF_CHAIN)
                journal.taken -= end - needed
                yield volume.read(folder.rescue)
                yield journal.replace(folder.rescue)
            else:
                journal.link(first, last, END_OF_CHAIN)
            yield volume.read(folder.vacant)
            if needed < end and folder.vacant == folder.block:
                pack_into("<I", buffer, folder.at + SIZE_AT, size)
            folder.add_night(folder.night + 1, first, self.room * BLOCK_BYTES)
            yield journal.replace(folder.vacant)
            yield journal.commit
            yield DONE

    def _night_pages(self) -> int:
        return min(_NIGHT_BLOCKS // self._volume.cluster_blocks >> 7, _MOST_PAGES)

    def _size(self, first_page: int, last_page: int) -> int:
        clusters = max((last_page - first_page << 7) - 126, 0)
        return clusters * self._volume.cluster_blocks * BLOCK_BYTES
