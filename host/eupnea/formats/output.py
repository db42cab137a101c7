"""Writes files so that a reader never meets half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary name beside `path`, which takes its place if all goes well."""
    partial = path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    try:
        yield partial
        partial.replace(path)
    except OSError as cause:
        if cause.filename in (None, str(partial)):
            cause.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)
