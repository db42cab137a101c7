"""What `record` shows while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eupnea.board.watcher import Watcher
from eupnea.cli import console


class _Notes(Watcher):
    def note(self, text: str) -> None:
        console.note(text)


@contextmanager
def watching(log: Path) -> Iterator[Watcher]:
    yield _Notes()
