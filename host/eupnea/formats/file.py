"""A file about to be read: its first bytes and lines, by which its format is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from eupnea.errors import InputError
from eupnea.formats import limits, text_file

Text = Callable[[], Iterator[str]]  # Each call starts again, and gives pieces of whole lines.

_HEAD_BYTES = 512
_OPENING = 1 << 15  # Characters.
_PIECE = 1 << 18


@dataclass(frozen=True, eq=False)
class File:
    """`head` and `size` are those of the contents, if the file is compressed with gzip."""

    path: Path
    head: bytes
    size: int
    is_compressed: bool = False
    converted: Text | None = None  # The text of a file that is not itself text, as a workbook.

    @classmethod
    def at(cls, path: Path) -> "File":
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the files in it")
        if not path.exists():
            raise InputError(f"there is no file {path}; check the name and the folder")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save its contents to a file first")
        size = text_file.unpacked_size(path)
        with text_file.opened(path) as stream:
            head = stream.read(_HEAD_BYTES)
        if not head:
            raise InputError(f"{path} is empty; copy or record it again")
        return cls(path, head, size, text_file.is_compressed(path))

    @property
    def name(self) -> str:
        return str(self.path)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def text(self) -> Text:
        return self.converted or partial(text_file.chunks, self.path)

    @cached_property
    def opening(self) -> list[str]:
        """The first lines. Raises InputError if the file is not text."""
        if self.converted:
            text = next(self.converted(), "")[:_OPENING]
        else:
            text = text_file.opening(self.path, _OPENING)
        lines = text.split("\n")
        return lines[:-1] if len(text) > _OPENING / 2 and len(lines) > 1 else lines

    def label_lines(self) -> list[str]:
        limits.check_label_size(self.name, self.size)
        return "".join(self.text()).split("\n")

    def beside(self, suffix: str) -> Path | None:
        """The file of the same name with another extension, if there is one."""
        paths = (self.path.with_suffix(each) for each in (suffix, suffix.upper()))
        return next((path for path in paths if path.is_file()), None)


def in_pieces(text: str) -> Iterator[str]:
    at = 0
    while at < len(text):
        stop = text.find("\n", at + _PIECE) + 1 or len(text)
        yield text[at:stop]
        at = stop


def rewritten(text: Text, rewrite: Callable[[str], str]) -> Text:
    """The same text with each piece rewritten. Lines must keep their numbers, for messages."""
    return lambda: map(rewrite, text())
