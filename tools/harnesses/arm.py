"""Runs the machine code that mpy-cross makes of viper functions, on an emulated ARM core.

The layouts are MicroPython's: py/persistentcode.c for a `.mpy` file, and py/emitnative.c and
py/nativeglue.h for what compiled code expects of the interpreter.
"""

import io
import struct
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

unicorn: Any = import_module("unicorn")  # Its own annotations are incomplete.
arm_const = unicorn.arm_const

_CODE, _SERVICES, _TABLES, _STACK, _BUFFERS = (0x10000 * n for n in range(1, 6))
_BUFFER_ROOM = 0x8000
_MOST_BUFFERS = 16
_MOST_INSTRUCTIONS = 2_000_000
_TABLE_ENTRIES = 80
_RETURN = _SERVICES + 4 * _TABLE_ENTRIES
_BX_LR = b"\x70\x47\x00\xbf"
_VIPER = 2
_TUPLE, _BYTES, _TEXT = 10, 6, 5

# The entries of `mp_fun_table` that arithmetic needs. Ints are passed as 2 * n + 1.
_SERVICE: dict[int, Callable[[int, int], int]] = {
    3: lambda value, _: value >> 1 if value & 1 else value,  # From an object.
    4: lambda value, _: 2 * value + 1,  # To an object.
    5: lambda *_: 0,  # Swap the globals.
    46: lambda a, b: a // b,
    47: lambda a, b: a % b,
}


class CrashError(Exception):
    """The code left its memory, ran for ever, or asked the interpreter for more than arithmetic."""


def viper_code(mpy: bytes) -> list[bytes]:
    """The machine code of each viper function, in the order of the source."""
    stream = io.BytesIO(mpy[4:])
    found = []

    def number() -> int:
        value = 0
        while True:
            byte = stream.read(1)[0]
            value = value << 7 | byte & 127
            if byte < 128:
                return value

    def skip_constant() -> None:
        kind = stream.read(1)[0]
        if kind == _TUPLE:
            for _ in range(number()):
                skip_constant()
        elif kind >= _TEXT:
            stream.read(number() + (kind in (_TEXT, _BYTES)))

    def read_function() -> None:
        head = number()
        code = stream.read(head >> 3)
        if head & 3 == _VIPER:
            found.append(code)
            number()  # Its flags.
        for _ in range(number() if head & 4 else 0):
            read_function()

    names, constants = number(), number()
    for _ in range(names):
        if not (size := number()) & 1:
            stream.read(size // 2 + 1)
    for _ in range(constants):
        skip_constant()
    read_function()
    return found


class Function:
    def __init__(self, code: bytes) -> None:
        core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self._core = core
        core.mem_map(_CODE, _BUFFERS - _CODE + _MOST_BUFFERS * _BUFFER_ROOM)
        core.mem_write(_CODE, code)
        core.mem_write(_SERVICES, _BX_LR * (_TABLE_ENTRIES + 1))
        # A function object, its module's context, that one's constants, and `mp_fun_table`.
        context, constants, table = _TABLES + 0x10, _TABLES + 0x20, _TABLES + 0x400
        self._put(_TABLES, [0, context, 0, 0, 0, 0, 0, constants, *[table] * 64])
        self._put(table, [_SERVICES + 4 * entry + 1 for entry in range(_TABLE_ENTRIES)])
        core.hook_add(unicorn.UC_HOOK_CODE, self._serve, begin=_SERVICES, end=_RETURN - 1)

    def __call__(self, arguments: Sequence[int | bytearray]) -> int:
        """Buffers are changed in place."""
        core, words = self._core, _TABLES + 0x800
        places = [_BUFFERS + n * _BUFFER_ROOM for n in range(len(arguments))]
        pairs = list(zip(places, arguments, strict=True))
        buffers = [(place, each) for place, each in pairs if isinstance(each, bytearray)]
        for place, buffer in buffers:
            core.mem_write(place, bytes(buffer))
        self._put(words, [2 * a + 1 if isinstance(a, int) else place for place, a in pairs])
        for register, value in enumerate((_TABLES, len(arguments), 0, words)):
            core.reg_write(arm_const.UC_ARM_REG_R0 + register, value)
        core.reg_write(arm_const.UC_ARM_REG_SP, _BUFFERS - 16)
        core.reg_write(arm_const.UC_ARM_REG_LR, _RETURN + 1)
        try:
            core.emu_start(_CODE + 1, _RETURN, count=_MOST_INSTRUCTIONS)
        except unicorn.UcError as cause:
            raise CrashError(str(cause)) from None
        if core.reg_read(arm_const.UC_ARM_REG_PC) != _RETURN:
            raise CrashError("it did not return")
        for place, buffer in buffers:
            buffer[:] = core.mem_read(place, len(buffer))
        return self._register(0) >> 1

    def _serve(self, core: Any, address: int, size: int, data: object) -> None:
        entry = (address - _SERVICES) // 4
        if entry not in _SERVICE:
            raise CrashError(f"it called entry {entry} of mp_fun_table")
        result = _SERVICE[entry](self._register(0), self._register(1))
        core.reg_write(arm_const.UC_ARM_REG_R0, result & 0xFFFFFFFF)

    def _register(self, number: int) -> int:
        return int(self._core.reg_read(arm_const.UC_ARM_REG_R0 + number) ^ 1 << 31) - (1 << 31)

    def _put(self, address: int, words: Sequence[int]) -> None:
        packed = struct.pack(f"<{len(words)}I", *(word & 0xFFFFFFFF for word in words))
        self._core.mem_write(address, packed)
