"""Which statements and methods can run, and which of them outside `with SetUp():`.

Types are not known, so `x.step` reaches every method named `step`. That errs toward keeping.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator

from eupnea.board.linker.merge import Statement

Piece = ast.stmt  # A statement of a module, or a method. A class does not include its methods.

_SET_UP = "eupnea_device.linking.SetUp()"
_SHARED = "eupnea_shared"


def reachable(statements: list[Statement], entry: str) -> tuple[set[Piece], set[Piece]]:
    """What must stay in memory, and all that is used."""
    graph = _Graph(statements)
    used = graph.follow([graph.globals[entry]], into_set_up=True)
    callbacks = [method for piece in used for method in graph.callbacks(piece)]
    resident = graph.follow([graph.globals[entry], *callbacks], into_set_up=False)
    # Objects outlive the set-up that makes them, so their classes stay too. So do all kernels: an
    # ESP32 never frees machine code.
    classes = {piece for piece in used if isinstance(piece, ast.ClassDef)}
    return resident | classes | {piece for piece in used if vars(piece).get("decorator_list")}, used


def methods_of(node: ast.stmt) -> list[ast.FunctionDef]:
    body = node.body if isinstance(node, ast.ClassDef) else []
    return [member for member in body if isinstance(member, ast.FunctionDef)]


def functions_of(node: ast.stmt) -> list[tuple[ast.FunctionDef, str]]:
    """A function or a class's methods, with their names as a person would give them."""
    name = getattr(node, "name", "").rpartition(".")[2]
    if isinstance(node, ast.FunctionDef):
        return [(node, name)]
    return [(method, f"{name}.{method.name}") for method in methods_of(node)]


def is_of_self(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "self"


class _Graph:
    def __init__(self, statements: list[Statement]) -> None:
        self.globals = {name: each.node for each in statements for name in each.names}
        self._methods: dict[str, list[Piece]] = defaultdict(list)
        self._owners: dict[Piece, Statement] = {}
        for statement in statements:
            self._owners[statement.node] = statement
            for method in methods_of(statement.node):
                self._owners[method] = statement
                self._methods[method.name].append(method)

    def follow(self, roots: Iterable[Piece], into_set_up: bool) -> set[Piece]:
        found: set[Piece] = set()
        waiting = list(roots)
        while waiting:
            if (piece := waiting.pop()) not in found:
                found.add(piece)
                waiting += self._named_in(piece, into_set_up)
        return found

    def callbacks(self, piece: Piece) -> Iterator[Piece]:
        """The methods that it may hand on without calling. They can run at any time."""
        called = {node.func for node in ast.walk(piece) if isinstance(node, ast.Call)}
        for node in _walk(piece, into_set_up=True):
            if isinstance(node, ast.Attribute) and node not in called:
                yield from self._meant_by(node, piece)

    def _named_in(self, piece: Piece, into_set_up: bool) -> Iterator[Piece]:
        yield from (method for method in methods_of(piece) if method.name.startswith("__"))
        for node in _walk(piece, into_set_up):
            if isinstance(node, ast.Name) and node.id in self.globals:
                yield self.globals[node.id]
            elif isinstance(node, ast.Attribute):
                yield from self._meant_by(node, piece)

    def _meant_by(self, node: ast.Attribute, piece: Piece) -> list[Piece]:
        named = self._methods[node.attr]
        if is_of_self(node):
            return [method for method in named if self._owners[method] is self._owners[piece]]
        # The shared package knows nothing of the device's classes.
        return [m for m in named if self._is_shared(m) or not self._is_shared(piece)]

    def _is_shared(self, piece: Piece) -> bool:
        return self._owners[piece].module.startswith(_SHARED)


def _walk(node: ast.AST, into_set_up: bool) -> Iterator[ast.AST]:
    yield node
    skipped: list[ast.stmt] = list(methods_of(node)) if isinstance(node, ast.ClassDef) else []
    if isinstance(node, ast.With) and not into_set_up and ast.unparse(node.items[0]) == _SET_UP:
        skipped = node.body
    for child in ast.iter_child_nodes(node):
        if child not in skipped:
            yield from _walk(child, into_set_up)
