"""Turns a text file into lines, whatever its encoding and line ends."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from eupnea.errors import InputError
from eupnea.formats import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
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


def is_unicode(path: Path) -> bool:
    """False if the file is in some code page, and does not say which."""
    try:
        path.read_text(_encoding(path))
    except UnicodeError:
        return False
    return True


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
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


def chunks(path: Path) -> Iterator[str]:
    """The text in pieces of whole lines. Only the file's last line may lack its newline."""
    with path.open(encoding=_encoding(path), errors=_FALLBACK) as file:
        rest = ""
        try:
            while text := file.read(_CHUNK):
                for noise in _NOISE:
                    text = text.replace(noise, "")
                if len(rest) + len(text.partition("\n")[0]) > limits.LONGEST_LINE:
                    raise InputError(
                        f"{path} has a line of over {limits.LONGEST_LINE} characters; "
                        "save it with one sample or event to a line"
                    )
                whole, newline, rest = (rest + text).rpartition("\n")
                if newline:
                    yield whole + newline
        except UnicodeError as cause:
            raise InputError(f"{path} cannot be read as text ({cause}); save it as UTF-8") from None
        if rest:
            yield rest
