"""Writes the two linked modules as Python text."""

import ast
import copy
from collections import Counter
from collections.abc import Mapping

from eupnea.board.linker.reach import Piece, methods_of

Aliases = Mapping[ast.FunctionDef, str]  # The name that each function has in a traceback.

_ONE_BYTE_NAMES = 125


def resident(
    nodes: list[ast.stmt], pieces: set[Piece], kept: Aliases, lent: Aliases, shared: list[str]
) -> bytes:
    """What stays in memory. Each class has empty places for the methods that set-up lends it."""
    body = []
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            # A class made from a literal has a table of just the right size, with no names of its
            # own in it. The one in the statement is garbage at once.
            values = [each for each in node.body if isinstance(each, ast.Assign)]
            table = {m.name: "None" for m in methods_of(node) if m in lent}
            table |= {m.name: f"method.{kept[m]}" for m in methods_of(node) if m in kept}
            table |= {ast.unparse(each.targets[0]): ast.unparse(each.value) for each in values}
            entries = ", ".join(f"{name!r}: {value}" for name, value in table.items())
            body += [*_holder(node, kept), *_parse(f"{node.name} = type('', (), {{{entries}}})")]
        elif node in pieces:
            body.append(node)
    return _text([*_common_names_first(body, shared), *body, *_parse("method = None")])


def set_up(
    nodes: list[ast.stmt], pieces: set[Piece], lent: Aliases, shared: list[str], origin: str
) -> bytes:
    """Importing it lends the classes their set-up methods, until its `release()`."""
    body = _parse(f"from {origin} import {', '.join(shared)}")
    places = []
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            body += _holder(node, lent)
            for method in (method for method in methods_of(node) if method in lent):
                places.append(f"{node.name}.{method.name}")
                body += _parse(f"{places[-1]} = method.{lent[method]}")
        elif node not in pieces:
            body.append(node)
    # Not `del`, which leaves the function where the collector still sees it. With the globals
    # cleared, one function kept by a stale word on the stack does not keep all the others.
    return _text([*body, *_parse(f"def release(): {' = '.join(places)} = None; globals().clear()")])


def _holder(node: ast.ClassDef, aliases: Aliases) -> list[ast.stmt]:
    """`class method`, which holds some of a class's methods under their aliases."""
    methods: list[ast.stmt] = []
    for method in methods_of(node):
        if method in aliases:
            methods.append(renamed := copy.copy(method))
            renamed.name = aliases[method]
    holder = copy.copy(node)
    holder.name, holder.body = "method", methods
    return [holder] if methods else []


def _common_names_first(body: list[ast.stmt], shared: list[str]) -> list[ast.stmt]:
    """A line that does nothing. Bytecode refers to the first names that it meets in one byte."""
    nodes = [node for statement in body for node in ast.walk(statement)]
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    uses.update(node.arg for node in nodes if isinstance(node, ast.arg))
    uses.update(node.id for node in nodes if isinstance(node, ast.Name) and node.id in shared)
    common = [name for name, _ in uses.most_common(_ONE_BYTE_NAMES)]
    return _parse(f"if not __name__: __name__.{'.'.join(common)}")


def _parse(text: str) -> list[ast.stmt]:
    return ast.parse(text).body


def _text(body: list[ast.stmt]) -> bytes:
    rows = ast.unparse(ast.fix_missing_locations(ast.Module(body, []))).encode().split(b"\n")
    for node in ast.walk(ast.parse(b"\n".join(rows))):
        match node:
            # MicroPython allocates for `a, b = (c, d)`, and not for `a, b = c, d`.
            case ast.Assign(targets=[ast.Tuple()], value=ast.Tuple(col_offset=at)):
                row = rows[node.lineno - 1]
                rows[node.lineno - 1] = row[:at] + row[at + 1 : -1]
    return b"\n".join(rows) + b"\n"
