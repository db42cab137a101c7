"""Taking a tick's audio out of a ring that DMA fills."""

from eupnea_shared.compat import micropython, ptr16


@micropython.viper
def unwrap_block(block: ptr16, ring: ptr16, start: int, mask: int) -> int:
    """Copy 320 samples from `start` on. The ring holds `mask` + 1, which is a power of two."""
    at = 0
    while at < 320:
        block[at] = ring[(start + at) & mask]
        at += 1
    return at
