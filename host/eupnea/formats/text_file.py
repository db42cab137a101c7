"""Turns a text file into lines, whatever its encoding and line ends, compressed or not."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from eupnea.errors import InputError
from eupnea.formats import limits

_GZIP = b"\x1f\x8b"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, or a spreadsheet that is not xlsx; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an old or locked spreadsheet; save it as CSV or xlsx",
    **dict.fromkeys((_GZIP, b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"), "compressed; unpack it first"),
    b"MATLAB ": "a MATLAB file; save it as CSV or EDF",
    b"\x93NUMPY": "a NumPy array; save it as CSV, or pass the array to eupnea.detect",
}
_FALLBACK = "eupnea-cp1252"
_CHUNK = 1 << 18
# Padding after a power cut, DOS's end of file, and the marks of files that were joined.
_NOISE = ("\0", "\x1a", "\ufeff")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows)


def decode(raw: bytes) -> str:
    """UTF-8, with any bytes that are not valid there taken as Windows' superset of Latin-1."""
    return raw.decode(errors=_FALLBACK)


def is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP


def opened(path: Path) -> BinaryIO:
    """The file's contents. Call `unpacked_size` first, which refuses what cannot be unpacked."""
    return cast(BinaryIO, gzip.open(path)) if is_compressed(path) else path.open("rb")


def unpacked_size(path: Path) -> int:
    """Counted, since the size that a compressed file states may be false."""
    packed, size = path.stat().st_size, 0
    if not is_compressed(path):
        return packed
    try:
        with gzip.open(path) as file:
            while block := file.read(_CHUNK):
                size += len(block)
                limits.check_unpacked(str(path), size, packed)
    except (EOFError, zlib.error, gzip.BadGzipFile) as cause:
        raise InputError(
            f"{path} is compressed, and cut short or damaged ({cause}); copy it again"
        ) from None
    return size


def is_unicode(path: Path) -> bool:
    """False if the file is in some code page, and does not say which."""
    try:
        with opened(path) as file:
            file.read().decode(_encoding(path))
    except UnicodeError:
        return False
    return True


def _encoding(path: Path) -> str:
    with opened(path) as file:
        head = file.read(512)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, what in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"{path} is {what}")
    first = head.rstrip(b"\0")
    even, odd = first[0::2].count(0), first[1::2].count(0)
    if abs(even - odd) > len(first) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 or 13 < byte < 26 for byte in first) > max(4, len(first) / 25):
        raise InputError(f"{path} is not EDF, audio, a table or a log; save it as one of those")
    return "utf-8"


def _decoded(path: Path, size: int) -> Iterator[str]:
    encoding = _encoding(path)
    with io.TextIOWrapper(opened(path), encoding, _FALLBACK) as file:
        try:
            while text := file.read(size):
                for noise in _NOISE:
                    text = text.replace(noise, "")
                yield text
        except UnicodeError as cause:
            raise InputError(f"{path} cannot be read as text ({cause}); save it as UTF-8") from None


def opening(path: Path, characters: int) -> str:
    return next(_decoded(path, characters), "")


def whole(path: Path) -> str:
    """All the text, in lines of any length."""
    return "".join(_decoded(path, _CHUNK))


def chunks(path: Path) -> Iterator[str]:
    """The text in pieces of whole lines. Only the file's last line may lack its newline."""
    rest = ""
    for text in _decoded(path, _CHUNK):
        if len(rest) + len(text.partition("\n")[0]) > limits.LONGEST_LINE:
            raise InputError(
                f"{path} has a line of over {limits.LONGEST_LINE} characters; "
                "save it with one sample or event to a line"
            )
        lines, newline, rest = (rest + text).rpartition("\n")
        if newline:
            yield lines + newline
    if rest:
        yield rest
