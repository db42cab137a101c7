"""Shortens globals, parameters and private attributes, all from one short list of names.

A board stores each distinct name once, so reusing names saves more than their length. Public
attributes keep theirs: they may belong to someone else's object, as `read` and `value` do.
"""

import ast
import itertools
import string
from collections.abc import Iterator

from eupnea.board.linker.merge import LinkError, Statement
from eupnea.board.linker.reach import Piece, is_of_self, methods_of

_MOST_PARAMETERS = 10
_SEEN_BY_STATE = ("__", "_emit", "_scratch")  # `eupnea_shared.state` knows these by name.


def _short_names() -> Iterator[str]:
    """In sorted order, and all before any public name, as private names are."""
    for letters in itertools.product(string.ascii_uppercase, repeat=2):
        yield "_" + "".join(letters)


def shorten(statements: list[Statement], used: set[Piece], entry: str) -> dict[str, str]:
    """Renames in place, and returns the new name of each global. `entry` gets its own back."""
    statements = [statement for statement in statements if statement.node in used]
    nodes = [node for statement in statements for node in ast.walk(statement.node)]
    # A parameter may be passed by name, or by `**` from a dictionary that was an object's own.
    spoken = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    spoken |= {node.attr for node in nodes if isinstance(node, ast.Attribute)} | {"self"}
    foreign = {n.attr for n in nodes if isinstance(n, ast.Attribute) and not is_of_self(n)}
    for statement in statements:
        if isinstance(statement.node, ast.ClassDef):
            _shorten_attributes(statement.node, foreign)
        for function in methods_of(statement.node) or [statement.node]:
            if isinstance(function, ast.FunctionDef):
                own = [a.arg for a in function.args.args if a.arg not in spoken]
                _rename(function, dict(zip(own[:_MOST_PARAMETERS], _short_names(), strict=False)))

    full = [name for statement in statements for name in sorted(statement.names)]
    # A default value is looked up among its class's methods first, so it needs a later name.
    defaults = [d for node in nodes if isinstance(node, ast.arguments) for d in node.defaults]
    full.sort(key={getattr(n, "id", "") for d in defaults for n in ast.walk(d)}.__contains__)
    short = dict(zip(full, itertools.islice(_short_names(), _MOST_PARAMETERS, None), strict=False))
    short[entry] = entry.rpartition(".")[2]
    for statement in statements:
        _rename(statement.node, short)
    return short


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
