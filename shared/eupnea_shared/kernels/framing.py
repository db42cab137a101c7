"""The checksum and the escaping of frames."""

from eupnea_shared.compat import micropython, ptr8, ptr16


@micropython.viper
def crc32(data: ptr8, start: int, end: int, table: ptr16, out: ptr8, at: int) -> int:
    """Write the CRC-32 of data[start:end] at out[at]. Two halves, since 32 bits would allocate."""
    low = 0xFFFF
    high = 0xFFFF
    while start < end:
        low ^= data[start]
        row = (low & 15) << 1
        low = (low >> 4 | (high & 15) << 12) ^ table[row]
        high = high >> 4 ^ table[row + 1]
        row = (low & 15) << 1
        low = (low >> 4 | (high & 15) << 12) ^ table[row]
        high = high >> 4 ^ table[row + 1]
        start += 1
    out[at] = (low ^ 255) & 255
    out[at + 1] = low >> 8 ^ 255
    out[at + 2] = (high ^ 255) & 255
    out[at + 3] = high >> 8 ^ 255
    return at + 4


@micropython.viper
def unescape(target: ptr8, to: int, source: ptr8, count: int, flip: int, room: int) -> int:
    """Append `count` bytes as far as they fit, undoing escapes; a bare A5 starts again.

    Returns 256 times the new end, plus the next `flip`.
    """
    at = 0
    while at < count:
        byte = source[at]
        at += 1
        if byte == 0xA5:
            to = 0
            flip = 0
        if byte == 0x7D:
            flip = 0x20
        elif to < room:
            target[to] = byte ^ flip
            to += 1
            flip = 0
    return to << 8 | flip
