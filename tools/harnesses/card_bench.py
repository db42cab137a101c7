"""The whole firmware with a card and no host, under heap_lock. A script for MicroPython.

Its folder holds `rows`. Each line of the file `jobs` there, or else of stdin, is one power-up as
JSON, and is answered with a line. `tools.harnesses.cards.Bench` writes and reads them.
"""

import gc
import json
import sys
from array import array

from eupnea_device.card.keeper import Keeper
from eupnea_device.drivers import sd_card
from eupnea_device.firmware import Firmware
from eupnea_device.system import heap_lock, heap_unlock, mem_alloc
from eupnea_device.virtual_card import VirtualCard
from eupnea_shared.card_wire import DELETE
from eupnea_shared.channels import new_row

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PASSES = 12  # Of the loop in a tick, when the card is in a hurry: about as on a Pico.
_CLOCK_TICKS = 20_000  # The clock wraps here, before it could leave the small ints.
_DELETE_TICK = 5  # The card is mounted, and no night has begun.
_SESSION_AT = 6  # In a request.


class FailingCard(VirtualCard):
    """At write number `tear_at` it stores `torn` instead, and loses its power.

    After each write it is busy for `stall_ticks`.
    """

    def __init__(self, job: "dict[str, Any]") -> None:
        super().__init__(job["image"])
        self.writes, self.tear_at, self.torn_block = 0, job["tear_at"], -1
        self.ignores_writes = False
        self.stall_ticks = self.busy_ticks = 0
        self._torn = job["torn"] and bytearray(bytes.fromhex(job["torn"]))

    def store(self, block: int, data: bytearray) -> None:
        self.writes += 1
        self.busy_ticks = self.stall_ticks
        self.busy = self.busy_ticks > 0
        if self.writes == self.tear_at:
            self.present, self.torn_block = False, block
            data = self._torn
        if data and not self.ignores_writes:
            super().store(block, data)


class Deletion:
    """Stands for the decoder that holds a host's request to delete a night."""

    def __init__(self, night: int, file_id: int) -> None:
        self._night, self._file_id = night, file_id

    def counter(self, at: int) -> int:
        return self._file_id if at == _SESSION_AT else self._night


class Board:
    """The board, its port, its sensors and its LED in one."""

    chunk_bytes, reply_bytes, feed_bytes, late_ticks = 64, 256, 200, 0
    audio = error = microphone = None

    def __init__(self, job: "dict[str, Any]", rows: "array[int]") -> None:
        self.config, self.port, self.card = job["config"], self, FailingCard(job)
        self.row, self._rows, self._first_row = new_row(), rows, job["first_row"]
        self.tick = self.rows_read = self._lit = 0
        self.lit = bytearray(min(job["ticks"], 8000))

    def facts(self) -> "dict[str, Any]":
        return {"id": "bench", "machine": "bench"}

    def open_sensors(self) -> "Board":
        return self

    def open_card(self) -> Keeper:
        return Keeper(self.card, self.card, self)

    def clock(self) -> int:
        return self.tick % _CLOCK_TICKS * 40_000

    def value(self, level: int) -> None:
        self._lit = level

    def wait(self, milliseconds: int) -> bool:
        return False

    def read(self) -> bool:
        if self.rows_read == self.tick:
            return False
        at = 4 * (self._first_row + self.rows_read) % len(self._rows)
        for column in range(4):
            self.row[column] = self._rows[at + column]
        if self.rows_read < len(self.lit):
            self.lit[self.rows_read] = self._lit
        self.rows_read += 1
        return True

    def wait_ms(self) -> int:
        return 40

    def notice(self) -> bytes:
        return b""

    def close(self) -> None:
        pass

    def cue(self, on: bool) -> None:
        pass

    def keep_alive(self) -> None:
        pass


def power_up(job: "dict[str, Any]", rows: "array[int]") -> "dict[str, Any]":
    board: Any = Board(job, rows)
    card, changes, is_cut = board.card, job["changes"], job["cut"]
    sd_card.ticks_us = board.clock  # type: ignore[attr-defined]
    firmware = Firmware(board)
    firmware.start(job["session"], job["options"])
    deletion: Any = job["delete"] and Deletion(*job["delete"])
    gc.collect()
    used = mem_alloc()
    heap_lock()
    try:
        while board.tick < job["ticks"] and not (is_cut and card.torn_block >= 0):
            for tick, name, value in changes:
                if tick == board.tick:
                    setattr(card, name, value)
            if deletion and board.tick == _DELETE_TICK and firmware.loop.card is not None:
                firmware.loop.card.obey(DELETE, deletion)
            board.tick += 1
            card.busy_ticks = max(card.busy_ticks - 1, 0)
            card.busy = card.busy_ticks > 0
            for _ in range(_PASSES):
                firmware.loop.pump()
                if firmware.loop.card is None or not firmware.loop.card.is_urgent():
                    break
        growth = mem_alloc() - used
    finally:
        heap_unlock()
        card.image.close()
    if job["restart"]:
        firmware.start(job["session"] + 1, job["options"])
        gc.collect()
        growth = mem_alloc() - used
    return {
        "ticks": board.tick,
        "rows_read": board.rows_read,
        "writes": card.writes,
        "torn_block": card.torn_block,
        "state": firmware.loop.card and firmware.loop.card.state,
        "lit": "".join(str(level) for level in board.lit),
        "heap_growth": growth,
    }


def main(folder: str) -> None:
    with open(folder + "/rows", "rb") as file:
        rows = array("h", file.read())
    try:
        jobs: Any = open(folder + "/jobs")  # noqa: SIM115 (Until the process ends.)
    except OSError:
        jobs = sys.stdin
    while line := jobs.readline():
        print(json.dumps(power_up(json.loads(line), rows)))


if __name__ == "__main__":
    main(sys.argv[1])
