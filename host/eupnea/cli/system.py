"""What operating systems do differently around a command."""

import glob
import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from eupnea.cli import console

_OUTPUT_OPTIONS = ("-o", "--output")


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Windows' shells leave `*.eup` to the program."""
    expanded = []
    for before, word in zip(["", *arguments], arguments, strict=False):
        is_pattern = not {"*", "?"}.isdisjoint(word) and before not in _OUTPUT_OPTIONS
        # Brackets are ordinary letters of a file's name there.
        matches = is_pattern and not os.path.exists(word) and glob.glob(word.replace("[", "[[]"))
        expanded += sorted(matches or [word])
    return expanded


def print_any_text() -> None:
    """Windows gives redirected output a code page that lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def awake() -> Iterator[None]:
    """Keeps the computer from sleeping, or warns that it cannot."""
    from wakepy import keep

    logging.getLogger("wakepy").setLevel(logging.CRITICAL)
    # On battery, Windows' Modern Standby ends a plain request five minutes after its sleep timeout.
    needs_display = sys.platform == "win32"
    with (keep.presenting if needs_display else keep.running)(on_fail="pass") as mode:
        if not mode.active:
            console.warning(
                "cannot ask this computer to stay awake; switch its sleep off for the night"
            )
        elif needs_display:
            console.note("the display stays on, or Windows may sleep; dim it, and leave the lid up")
        yield
