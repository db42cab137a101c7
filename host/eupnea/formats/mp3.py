"""Gives an MP3 that lacks one the header that states its length.

Without it, libsndfile estimates the length from the first frame's bit rate, and stops there. Where
the rate varies, that can be a third of the way through.
"""

import mmap
from pathlib import Path

# From ISO 11172-3 and 13818-3, for layer III: by whether it is MPEG-1, and by the header's bits.
_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_RATES_HZ = (44100, 48000, 32000, 0)
_RATE_DIVISORS = (4, 0, 2, 1)  # By version: 2.5, none, 2 and 1.
_SIDE_INFO_BYTES = {(True, True): 17, (True, False): 32, (False, True): 9, (False, False): 17}
_LENGTH_TAGS = (b"Xing", b"Info")
_HAS_FRAME_COUNT = 1
_ID3_BYTES = 10


def length_header(path: Path) -> tuple[bytes, int] | None:
    """A frame to put before the first, and where that one begins. None if there is no need."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        first = 0
        if data[:3] == b"ID3":
            first = _ID3_BYTES + sum(b << 7 * n for n, b in enumerate(data[6:_ID3_BYTES][::-1]))
        head = data[first : first + 4]
        if not _frame_bytes(head) or any(tag in data[first : first + 44] for tag in _LENGTH_TAGS):
            return None
        at, frames = first, 0
        while at >= 0:
            own = data[at : at + 4]
            size = _frame_bytes(own) if own[1:2] == head[1:2] else 0
            frames += 0 < size <= len(data) - at
            at = at + size if size else data.find(head[:2], at + 1)
    head = bytes([0xFF, head[1] | 1, 0xE0 | head[2] & 0x0C, head[3]])  # No CRC; the top bit rate.
    side = bytes(_SIDE_INFO_BYTES[head[1] >> 3 & 3 == 3, head[3] >> 6 == 3])
    count = _HAS_FRAME_COUNT.to_bytes(4, "big") + frames.to_bytes(4, "big")
    return (head + side + _LENGTH_TAGS[0] + count).ljust(_frame_bytes(head), b"\0"), first


def _frame_bytes(head: bytes) -> int:
    """Zero unless these four bytes begin a frame of layer III."""
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:
        return 0
    version, rate_hz = head[1] >> 3 & 3, _RATES_HZ[head[2] >> 2 & 3]
    kilobits = _KILOBITS[version == 3][head[2] >> 4]
    if not (kilobits and rate_hz and _RATE_DIVISORS[version]):
        return 0
    samples = 1152 if version == 3 else 576
    return samples * 125 * kilobits * _RATE_DIVISORS[version] // rate_hz + (head[2] >> 1 & 1)
