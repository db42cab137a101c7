"""Copies everything that an object has learnt to and from bytes.

A checkpoint lets the host resume an exact replay after a gap. It works because detectors keep
their state only in int attributes, in arrays that they never swap, and in objects of this package
or tuples that hold those. Bools must not change, and attributes named `_scratch...` carry nothing
from tick to tick.
"""

from array import array

from eupnea_shared.kernels.memory import byte_view, copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class State:
    """The ints, as int32, then the arrays; both in the order of a walk by attribute name."""

    def __init__(self, root: object) -> None:
        self._owners: "list[tuple[object, tuple[str, ...]]]" = []
        arrays: "list[Any]" = []
        self._walk(root, arrays, [])
        self._numbers = array("i", bytes(4 * sum(len(names) for _, names in self._owners)))
        self.parts = tuple(byte_view(part) for part in [self._numbers] + arrays)
        self.size = sum(len(part) for part in self.parts)

    def _walk(self, item: "Any", arrays: "list[Any]", seen: "list[int]") -> None:
        if id(item) in seen:
            return
        seen.append(id(item))
        if isinstance(item, (array, bytearray)):
            arrays.append(item)
        elif isinstance(item, (tuple, list)):
            for member in item:
                self._walk(member, arrays, seen)
        elif getattr(type(item), "__module__", "").startswith("eupnea_"):
            names = sorted(name for name in item.__dict__ if not name.startswith("_scratch"))
            numbers = tuple(name for name in names if type(getattr(item, name)) is int)
            self._owners.append((item, numbers))
            for name in names:
                if name not in numbers and name != "_emit":
                    self._walk(getattr(item, name), arrays, seen)

    def gather(self) -> None:
        """Bring `parts` up to date. Allocates nothing."""
        numbers = self._numbers
        at = 0
        for owner, names in self._owners:
            for name in names:
                numbers[at] = getattr(owner, name)
                at += 1

    def save(self) -> bytes:
        self.gather()
        return b"".join(bytes(part) for part in self.parts)

    def restore(self, saved: bytes) -> None:
        if len(saved) != self.size:
            raise ValueError("the checkpoint comes from other code or settings")
        at = 0
        for part in self.parts:
            at += copy(part, 0, saved, at, len(part))
        at = 0
        for owner, names in self._owners:
            for name in names:
                setattr(owner, name, self._numbers[at])
                at += 1
