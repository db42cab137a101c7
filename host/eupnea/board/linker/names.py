"""Renames globals, parameters and private attributes, using few distinct names.

A board stores each distinct name once, so reusing names saves more than shortening them. Public
attributes keep theirs: they may belong to someone else's object, as `read` and `value` do.
"""

import ast
import functools
import itertools
import string
from collections import Counter
from collections.abc import Iterator

from eupnea.board.linker.merge import LinkError, Statement
from eupnea.board.linker.reach import Piece, functions_of, is_of_self, methods_of

_SHORT_NAMES = 200
_SEEN_BY_STATE = ("__", "_emit", "_scratch")  # `eupnea_shared.state` knows these by name.
_USED_IN_OUTPUT = {"method", "release", "type", "globals"}


def shorten(statements: list[Statement], resident: set[Piece], entry: str) -> list[str]:
    """Renames in place, and returns the resident globals. `entry` gets its plain name back."""
    nodes = _nodes(statements)
    # A parameter may be passed by name, or by `**` from a dictionary that was an object's own.
    spoken = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    spoken |= {node.attr for node in nodes if isinstance(node, ast.Attribute)} | {"self"}
    foreign = {n.attr for n in nodes if isinstance(n, ast.Attribute) and not is_of_self(n)}
    for statement in statements:
        if isinstance(statement.node, ast.ClassDef):
            _shorten_attributes(statement.node, foreign)
        for function, _ in functions_of(statement.node):
            own = [each.arg for each in function.args.args if each.arg not in spoken]
            _rename(function, dict(zip(own, _short_names(), strict=False)))

    uses = Counter(node.id for node in nodes if isinstance(node, ast.Name))
    full = sorted((n for s in statements for n in sorted(s.names)), key=lambda n: -uses[n])
    taken = {getattr(node, key, "") for node in nodes for key in ("id", "arg")}
    short = dict(zip(full, _spare_names(nodes, taken), strict=False))
    short[entry] = entry.rpartition(".")[2]
    for statement in statements:
        _rename(statement.node, short)
    return [short[name] for s in statements if s.node in resident for name in sorted(s.names)]


def aliases(statements: list[Statement], pieces: set[Piece]) -> dict[ast.FunctionDef, str]:
    """A different name for each of these functions, since a traceback shows nothing else."""
    functions = [f for s in statements for f, _ in functions_of(s.node) if f in pieces]
    named = {s.node: s.node.name for s in statements if isinstance(s.node, ast.FunctionDef)}
    # A default value is looked up among its class's methods first.
    defaults = [n for f in functions for value in f.args.defaults for n in ast.walk(value)]
    taken = {getattr(node, "id", "") for node in defaults}
    taken |= {name for node, name in named.items() if node in pieces and not node.decorator_list}
    spare = _spare_names(_nodes(statements), taken)
    return {function: named.get(function) or next(spare) for function in functions}


def _nodes(statements: list[Statement]) -> list[ast.AST]:
    return [node for statement in statements for node in ast.walk(statement.node)]


@functools.cache
def _short_names() -> tuple[str, ...]:
    """In sorted order, and all before any public name, as private names are.

    Their hashes count up from 1. So they do not collide, and a name lies at the same place in every
    object's table, which is where MicroPython's lookup cache tries first.
    """
    names: list[str] = []
    for letters in itertools.product(string.ascii_uppercase + string.ascii_lowercase, repeat=3):
        if _hash(name := "_" + "".join(letters)) == len(names) + 1:
            names.append(name)
        if len(names) == _SHORT_NAMES:
            break
    return tuple(names)


def _hash(name: str) -> int:
    """The byte that a Pico keeps; see py/qstr.c in MicroPython."""
    return functools.reduce(lambda total, byte: (total * 33 ^ byte) & 255, name.encode(), 5381)


def _spare_names(nodes: list[ast.AST], taken: set[str]) -> Iterator[str]:
    """The names of attributes, which the board stores in any case. The rarest come first, since
    the lookup cache holds one place for each name."""
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    known = [name for name, _ in reversed(uses.most_common()) if not name.startswith("__")]
    taken = taken | _USED_IN_OUTPUT
    return (name for name in dict.fromkeys([*known, *_short_names()]) if name not in taken)


def _shorten_attributes(node: ast.ClassDef, foreign: set[str]) -> None:
    """Data keeps its sorted order, which is the order of a checkpoint."""
    uses = [n for n in ast.walk(node) if isinstance(n, ast.Attribute) and is_of_self(n)]
    methods = {method.name for method in methods_of(node)}
    names = sorted({use.attr for use in uses} - methods) + sorted(methods)
    private = [n for n in names if n.startswith("_") and not n.startswith(_SEEN_BY_STATE)]
    if leaked := sorted(foreign.intersection(private)):
        raise LinkError(f"{leaked[0]} of {node.name} is private, but is used without `self`")
    short = dict(zip(private, _short_names(), strict=False))
    for use in uses:
        use.attr = short.get(use.attr, use.attr)
    for method in methods_of(node):
        method.name = short.get(method.name, method.name)


def _rename(tree: ast.AST, new: dict[str, str]) -> None:
    for node in ast.walk(tree):
        match node:
            case ast.Name():
                node.id = new.get(node.id, node.id)
            case ast.arg():
                node.arg = new.get(node.arg, node.arg)
            case ast.alias(asname=str(name)):
                node.asname = new.get(name, name)
            case ast.FunctionDef() | ast.ClassDef() if "." in node.name:
                node.name = new.get(node.name, node.name)
