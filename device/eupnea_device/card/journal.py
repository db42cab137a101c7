"""Changes the file system's tables so that a change that was cut short is finished later.

The steps, and a copy of each directory block to be written, go first to the volume's spare blocks.
Every step can be done twice. If a computer has written to the card since, the steps are dropped,
not finished. That shows in the summary of free space (FSInfo), which the board writes last, or in a
directory block that is neither as the board found it nor as it would leave it.
"""

from struct import pack_into

from eupnea_device.card.jobs import DONE
from eupnea_device.card.kernels import chain, differs, fill, number
from eupnea_device.card.volume import SPARE_BLOCKS
from eupnea_device.drivers.sd_card import crc16
from eupnea_shared.card_wire import BLOCK_BYTES, FOLDER
from eupnea_shared.compat import const
from eupnea_shared.kernels.memory import copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_device.card.jobs import Job
    from eupnea_device.card.volume import Volume

# The plan: FOLDER, the count of steps, the volume's serial number, the summary before and after,
# then the steps. One is three u32: the arguments of `chain`, or 0, a spare block and its target.
# Then the CRCs of each target, before and after.
_COUNT_AT = const(11)
_SERIAL_AT = const(12)
_BEFORE_AT = const(16)
_AFTER_AT = const(24)
_STEPS_AT = const(32)
_STEP_BYTES = const(12)
_TARGETS_AT = const(116)  # After seven steps.
_CRC_AT = const(132)  # After four targets.
_PLAN_BYTES = const(134)

_FREE_AT = const(488)  # In the summary: the free clusters, then where to look for one.
_SUMMARY_BYTES = const(8)


class Journal:
    """Call `begin`, then `link` and `replace` in the order of the steps, then the job `commit`.

    Run the job `recover` after each mount.
    """

    def __init__(self, volume: "Volume") -> None:
        self._volume = volume
        self._plan = bytearray(_PLAN_BYTES)
        self._copies = 0
        self._recovering = False
        self.taken = 0  # Clusters that the steps take, less those that they free.
        self.free_hint = 0  # The cluster from which the last computer would look for room.
        self.commit, self.recover = self._commit(), self._recover()
        self._apply, self._close = self._do_steps(), self._write_summary()

    def begin(self) -> None:
        fill(self._plan, 0, _PLAN_BYTES, 0)
        self._copies = self.taken = 0

    def link(self, first: int, last: int, end: int) -> None:
        """Add a step that does `chain` to both FATs."""
        plan = self._plan
        pack_into("<3I", plan, _STEPS_AT + _STEP_BYTES * plan[_COUNT_AT], first, last, end)
        plan[_COUNT_AT] += 1

    def replace(self, block: int) -> int:
        """Add a step that writes what the volume's buffer holds to that block. Yield the result."""
        self._note_crc(self._copies)
        self._copies += 1
        spare = self._volume.fat - SPARE_BLOCKS + self._copies
        self.link(0, spare, block)
        return self._volume.write(spare)

    def _commit(self) -> "Job":
        volume, plan, buffer = self._volume, self._plan, self._volume.buffer
        while True:
            noted = self._copies
            for step in range(plan[_COUNT_AT]):
                if target := self._target(step):
                    yield volume.read(target)
                    self._note_crc(noted)
                    noted += 1
            yield volume.probe(volume.summary)
            if not self._is_summary():
                fill(plan, _AFTER_AT, _AFTER_AT + _SUMMARY_BYTES, 0xFF)  # "Not known."
                self._make_summary()
                yield volume.write(volume.summary)
            copy(plan, 0, FOLDER, 0, _COUNT_AT)
            copy(plan, _SERIAL_AT, volume.serial, 0, 4)
            copy(plan, _BEFORE_AT, buffer, _FREE_AT, _SUMMARY_BYTES)
            copy(plan, _AFTER_AT, buffer, _FREE_AT, _SUMMARY_BYTES)
            if self.taken <= (free := number(buffer, _FREE_AT)) < volume.clusters:
                pack_into("<I", plan, _AFTER_AT, free - self.taken)
            pack_into(">H", plan, _CRC_AT, crc16(plan, _CRC_AT))
            fill(buffer, copy(buffer, 0, plan, 0, _PLAN_BYTES), BLOCK_BYTES, 0)
            yield volume.write(volume.fat - SPARE_BLOCKS)
            yield volume.read(volume.fat - SPARE_BLOCKS)
            if differs(buffer, 0, plan, 0, _PLAN_BYTES):  # A worn-out card can ignore writes.
                volume.sd.stop_writing()
            self._recovering = False
            yield self._apply
            yield self._close
            yield DONE

    def _recover(self) -> "Job":
        volume, plan, buffer = self._volume, self._plan, self._volume.buffer
        while True:
            yield volume.probe(volume.fat - SPARE_BLOCKS)
            copy(plan, 0, buffer, 0, _PLAN_BYTES)
            yield volume.probe(volume.summary)
            self.free_hint = number(buffer, _FREE_AT + 4)
            if not (
                volume.sd.protected
                or differs(plan, 0, FOLDER, 0, _COUNT_AT)
                or differs(plan, _SERIAL_AT, volume.serial, 0, 4)
                or crc16(plan, _PLAN_BYTES)
            ):
                # A summary that is destroyed was being written, so the steps are all done.
                if self._is_summary():
                    is_stale = differs(buffer, _FREE_AT, plan, _BEFORE_AT, _SUMMARY_BYTES)
                    for step in range(plan[_COUNT_AT]):
                        if target := self._target(step):
                            yield volume.probe(target)
                            is_stale |= self._is_foreign()
                    if is_stale:
                        yield volume.read(volume.summary)
                        copy(plan, _AFTER_AT, buffer, _FREE_AT, _SUMMARY_BYTES)
                    else:
                        self._recovering = True
                        yield self._apply
                yield self._close
            yield DONE

    def _do_steps(self) -> "Job":
        volume, plan, buffer = self._volume, self._plan, self._volume.buffer
        while True:
            for step in range(plan[_COUNT_AT]):
                at = _STEPS_AT + _STEP_BYTES * step
                first, last, end = number(plan, at), number(plan, at + 4), number(plan, at + 8)
                if not first:
                    yield volume.read(last)
                    yield volume.write(end)
                    continue
                for page in range(first >> 7, (last >> 7) + 1):
                    source = volume.fat
                    if self._recovering:  # Either copy may be the block that was destroyed.
                        yield volume.probe(volume.second_fat + page)
                        second = self._soundness()
                        yield volume.probe(source + page)
                        source = volume.second_fat if second > self._soundness() else source
                    yield volume.read(source + page)
                    chain(buffer, page, first, last, end)
                    # The copy that was read is written last, so one of the two is always whole.
                    yield volume.write(volume.fat + volume.second_fat - source + page)
                    yield volume.write(source + page)
            yield DONE

    def _write_summary(self) -> "Job":
        volume = self._volume
        while True:
            self._make_summary()
            yield volume.write(volume.summary)
            fill(volume.buffer, 0, BLOCK_BYTES, 0)
            yield volume.write(volume.fat - SPARE_BLOCKS)
            yield DONE

    def _target(self, step: int) -> int:
        """The directory block that a step writes, or 0."""
        at = _STEPS_AT + _STEP_BYTES * step
        return 0 if number(self._plan, at) else number(self._plan, at + 8)

    def _note_crc(self, slot: int) -> None:
        pack_into("<H", self._plan, _TARGETS_AT + 2 * slot, crc16(self._volume.buffer, BLOCK_BYTES))

    def _is_foreign(self) -> bool:
        """Whether the buffer holds a directory block that is whole, and unknown to the plan."""
        buffer = self._volume.buffer
        crc = crc16(buffer, BLOCK_BYTES)
        for at in range(_TARGETS_AT, _CRC_AT, 2):
            if number(self._plan, at) & 0xFFFF == crc:
                return False
        for at in range(11, BLOCK_BYTES, 32):
            if buffer[at] > 63:  # Noise or ones: no entry has such attributes.
                return False
        return buffer[0] != 0

    def _soundness(self) -> int:
        """Entries in use, less those that no FAT holds: low for noise, zeros and ones."""
        buffer, score = self._volume.buffer, 0
        for at in range(0, BLOCK_BYTES, 4):
            score += -1 if buffer[at + 3] > 15 else number(buffer, at) > 0
        return score

    def _is_summary(self) -> bool:
        buffer = self._volume.buffer
        return not (differs(buffer, 0, b"RRaA", 0, 4) or differs(buffer, 484, b"rrAa", 0, 4))

    def _make_summary(self) -> None:
        buffer = self._volume.buffer
        fill(buffer, copy(buffer, 0, b"RRaA", 0, 4), BLOCK_BYTES, 0)
        copy(buffer, copy(buffer, 484, b"rrAa", 0, 4), self._plan, _AFTER_AT, _SUMMARY_BYTES)
        copy(buffer, 510, b"\x55\xaa", 0, 2)
