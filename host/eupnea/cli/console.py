"""Progress, warnings and errors, all on stderr."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from eupnea.cohort import each_file
from eupnea.text import for_terminal

T = TypeVar("T")

_QUIET_S = 5  # Between lines of progress.


def note(message: object) -> None:
    print(for_terminal(message), file=sys.stderr, flush=True)


def warning(message: object) -> None:
    note(f"warning: {message}")


def error(message: object) -> None:
    note(f"error: {message}")


def _lines(doing: str) -> Callable[[float], None]:
    spoke_s = time.monotonic()

    def advance(share: float) -> None:
        nonlocal spoke_s
        if share < 1 and time.monotonic() - spoke_s >= _QUIET_S:
            note(f"{doing}: {share:.0%}")
            spoke_s = time.monotonic()

    return advance


@contextmanager
def progress(doing: str, in_lines: bool = False) -> Iterator[Callable[[float], None]]:
    """Shows a bar on a terminal. Yields a function that takes the share done, from 0 to 1.

    Elsewhere it is silent, but with `in_lines` a long job prints a line every few seconds.
    """
    if not sys.stderr.isatty():
        yield _lines(doing) if in_lines else lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task(escape(for_terminal(doing)), total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


def results(
    doing: str, job: Callable[[str], T], files: Sequence[str], jobs: int, scheduler: str | None
) -> Iterator[tuple[str, T]]:
    """Each usable file's result. Reports the others; the caller exits with 2 if any is missing."""

    def about(file: str, message: str) -> str:
        return message if len(files) == 1 or file in message else f"{file}: {message}"

    with progress(doing) as advance:
        for done, outcome in enumerate(each_file(job, files, jobs, scheduler), 1):
            for message in outcome.warnings:
                warning(about(outcome.file, message))
            if outcome.result is None:
                error(about(outcome.file, outcome.error or ""))
            else:
                yield outcome.file, outcome.result
            advance(done / len(files))
