"""Calls a vendor's library so that whatever goes wrong in it reaches the user as one line."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eupnea.errors import InputError, InputWarning, warn

_LONGEST_CAUSE = 200  # Characters.


@contextmanager
def guarded(name: str, title: str, logger: str = "") -> Iterator[list[str]]:
    """Gives the list in which the errors that the library only logs are gathered."""
    errors: list[str] = []

    def gather(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(_one_line(record.getMessage()))
        return False

    log = logging.getLogger(logger or __name__)
    log.addFilter(gather)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield errors
    except InputError:
        raise
    except Exception as cause:  # On a damaged file, these libraries raise anything at all.
        raise InputError(
            f"{name} cannot be read as {title} ({_one_line(str(cause) or repr(cause))}); "
            "copy or export it again"
        ) from None
    finally:
        log.removeFilter(gather)
    for item in caught:
        if issubclass(item.category, InputWarning):
            warn(str(item.message))


def companion(header: Path, name: str) -> Path:
    """A file that a header names. It must lie in the header's folder."""
    if "/" in name or "\\" in name or not os.path.isfile(header.parent / name):
        raise InputError(
            f"{header} needs the file {name[:80]!r}, which is not beside it; "
            "put it there under that name"
        )
    return header.parent / name


def record_name(header: Path) -> str:
    """A WFDB record's name. wfdb opens files through fsspec, to which "::" joins addresses."""
    if "::" in (name := os.path.abspath(header.with_suffix(""))):
        raise InputError(f'{header} has "::" in its path, which wfdb cannot open; rename it')
    return name


def _one_line(text: str) -> str:
    return " ".join(text.split())[:_LONGEST_CAUSE].rstrip(".")
