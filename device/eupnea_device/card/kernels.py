"""Work on a block's bytes."""

from eupnea_shared.compat import micropython, ptr8


@micropython.viper
def fill(target: ptr8, start: int, end: int, value: int) -> int:
    while start < end:
        target[start] = value
        start += 1
    return end


@micropython.viper
def differs(one: ptr8, at: int, other: ptr8, start: int, count: int) -> int:
    """Not 0 if any of `count` bytes does."""
    found = 0
    for step in range(count):
        found |= one[at + step] ^ other[start + step]
    return found


@micropython.viper
def number(data: ptr8, at: int) -> int:
    """The low 30 bits of a little-endian u32."""
    return int(data[at] | data[at + 1] << 8 | data[at + 2] << 16 | (data[at + 3] & 63) << 24)


@micropython.viper
def chain(table: ptr8, page: int, first: int, last: int, end: int) -> int:
    """In a page of the FAT, lead each cluster from `first` to the next, and `last` to `end`.

    An `end` of 0 frees them all instead. Returns 0 if the page was like that already.
    """
    changed = 0
    at = 0
    cluster = page << 7
    while at < 512:
        if cluster >= first and cluster <= last:
            entry = end
            if end != 0 and cluster < last:
                entry = cluster + 1
            for byte in range(4):
                changed |= table[at + byte] ^ entry & 255
                table[at + byte] = entry & 255
                entry >>= 8
        at += 4
        cluster += 1
    return changed
