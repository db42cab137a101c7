"""An SD card for the virtual board, behind its SPI bus and on an image file. Never flashed."""

from eupnea_device.card.kernels import differs
from eupnea_device.drivers.sd_card import crc16
from eupnea_shared.card_wire import BLOCK_BYTES
from eupnea_shared.kernels.memory import copy

_SILENT, _START, _ECC_FAILED, _PAST_THE_END = 0xFF, 0xFE, 0x04, 0x08
_ACCEPTED, _BAD_CRC, _REFUSED = 0x05, 0x0B, 0x0D

UNREADABLE = b"The card cannot read this block."


class VirtualCard:
    """Stands for both the bus and the select pin of `SdCard`, and allocates nothing.

    present    False while it is out of its slot
    protected  it says so, and refuses blocks
    busy       it is still storing a block

    A block that begins with `UNREADABLE` is one that the card cannot read, until it is written.
    """

    def __init__(self, path: str) -> None:
        self.image = open(path, "r+b", 0)  # noqa: SIM115 (For the life of the board.)
        self.present, self.protected, self.busy = True, False, False
        self._output = bytearray(BLOCK_BYTES + 8)
        self._block, self._register = bytearray(BLOCK_BYTES), bytearray(16)
        self._start = self._end = self._address = 0
        self._is_awake = self._is_idle = self._has_block = False

    def store(self, block: int, data: bytearray) -> None:
        self.image.seek(block * BLOCK_BYTES)
        self.image.write(data)

    def init(self, baudrate: int) -> None:
        pass

    def value(self, level: int) -> None:
        self._start = self._end = 0

    def readinto(self, buffer: bytearray, sent: int) -> None:
        count = min(len(buffer), self._end - self._start) if self.present else 0
        copy(buffer, 0, self._output, self._start, count)
        self._start += count
        for at in range(count, len(buffer)):
            buffer[at] = 0 if self.busy and self.present else _SILENT

    def write(self, buffer: bytearray) -> None:
        """A command, a block, and the token and CRC around it each come in one call."""
        self._start = self._end = 0
        if not self.present:
            self._is_awake = False
        elif len(buffer) == 6:
            address = (buffer[1] & 63) << 24 | buffer[2] << 16 | buffer[3] << 8 | buffer[4]
            self._obey(buffer[0] & 63, address)
        elif len(buffer) == BLOCK_BYTES:
            self._has_block = copy(self._block, 0, buffer, 0, BLOCK_BYTES) > 0
        elif self._has_block:
            self._has_block = False
            if crc16(self._block, BLOCK_BYTES) != buffer[0] << 8 | buffer[1]:
                self._say(_BAD_CRC)
            elif self.protected:
                self._say(_REFUSED)
            else:
                self._say(_ACCEPTED)
                self.store(self._address, self._block)

    def _obey(self, command: int, address: int) -> None:
        """The commands have the names that `sd_card` gives them."""
        if command == 0:
            self._is_awake = self._is_idle = True
        if not self._is_awake:
            return
        self._is_idle = self._is_idle and command != 41
        self._address = address
        self._say(int(self._is_idle))
        if command == 8 or command == 13 or command == 58:
            self._say(0xC0 if command == 58 else 0)  # It counts in blocks, and has had no error.
        elif command == 9:
            self._register[14] = 0x10 if self.protected else 0
            self._send(self._register)
        elif command == 17:
            self.image.seek(address * BLOCK_BYTES)
            if self.image.readinto(self._block) != BLOCK_BYTES:
                self._say(_PAST_THE_END)
            elif differs(self._block, 0, UNREADABLE, 0, len(UNREADABLE)):
                self._send(self._block)
            else:
                self._say(_ECC_FAILED)

    def _send(self, data: bytearray) -> None:
        self._say(_START)
        self._end = copy(self._output, self._end, data, 0, len(data))
        crc = crc16(data, len(data))
        self._say(crc >> 8)
        self._say(crc & 255)

    def _say(self, byte: int) -> None:
        self._output[self._end] = byte
        self._end += 1
