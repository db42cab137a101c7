"""Links the firmware's modules into two texts that take far less of a board's heap.

MicroPython keeps every module's dictionary, every identifier and every function in RAM. Linking
merges the modules (`merge`), drops what is never used and sets apart what only starting a session
needs (`reach`), and shortens the names that nothing outside can see (`names`). It changes no
arithmetic. Each statement stays on its own line, so a traceback still leads to the source.
"""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from eupnea.board.linker.merge import LinkError, Statement, merge
from eupnea.board.linker.names import shorten
from eupnea.board.linker.reach import Piece, reachable
from eupnea_shared.settings import METHODS

__all__ = ["ENTRY_MODULE", "SET_UP_MODULE", "LinkError", "Linked", "link"]

ENTRY_MODULE = "eupnea_device.boot"
SET_UP_MODULE = "eupnea_setup"
_ENTRY = f"{ENTRY_MODULE}.boot"


@dataclass(frozen=True)
class Linked:
    resident: str  # Takes the place of ENTRY_MODULE.
    set_up: str  # Importing it gives the classes their set-up methods, until its `release()`.


def link(sources: Mapping[str, bytes]) -> Linked:
    """`sources` are the files of both packages, by their paths on the board."""
    program = merge(sources, ENTRY_MODULE, _replacements(""))
    first_lines = ",".join(f"{line} {path}" for path, line in program.lines_before.items())
    statements = merge(sources, ENTRY_MODULE, _replacements(first_lines)).statements
    resident, used = reachable(statements, _ENTRY)
    exported = shorten(statements, used, _ENTRY)
    shared = [exported[name] for s in statements if s.node in resident for name in sorted(s.names)]
    return Linked(
        _text(_resident_part(statements, resident)),
        _text(_set_up_part(statements, resident, used, shared)),
    )


def _replacements(first_lines: str) -> dict[str, str]:
    """Definitions that take the place of a module's own."""
    rows = ", ".join(
        f"{name!r}: ({name}.{title}, {name}.PARAMETERS)" for name, title, _, _ in METHODS
    )
    return {
        "eupnea_shared.pipeline": (
            f"from eupnea_shared import {', '.join(row[0] for row in METHODS)}\n"
            f"def _class_and_table(name, title): return {{{rows}}}[name]"
        ),
        "eupnea_device.linking": (
            f"SET_UP_MODULE = {SET_UP_MODULE!r}\nFIRST_LINES = {first_lines!r}"
        ),
    }


def _resident_part(statements: list[Statement], resident: set[Piece]) -> list[ast.stmt]:
    nodes = []
    for node in (statement.node for statement in statements if statement.node in resident):
        if isinstance(node, ast.ClassDef):
            body = [n for n in node.body if n in resident or not isinstance(n, ast.FunctionDef)]
            shell = ast.ClassDef(
                **{**vars(node), "body": body or [ast.copy_location(ast.Pass(), node)]}
            )
            nodes.append(shell)
        else:
            nodes.append(node)
    return nodes


def _set_up_part(
    statements: list[Statement], resident: set[Piece], used: set[Piece], shared: list[str]
) -> list[ast.stmt]:
    nodes = ast.parse(f"from {ENTRY_MODULE} import {', '.join(shared)}").body
    lent = []
    for node in (statement.node for statement in statements):
        if isinstance(node, ast.ClassDef):
            for method in node.body:
                if isinstance(method, ast.FunctionDef) and method in used - resident:
                    lent.append(f"{node.name}.{method.name}")
                    nodes.append(ast.FunctionDef(**{**vars(method), "name": "method"}))
                    nodes += ast.parse(f"{lent[-1]} = method").body
        elif node in used - resident:
            nodes.append(node)
    # Not `del`, which leaves the function where the collector still sees it. Clearing the globals
    # means that one function, kept by a stale word on the stack, does not keep all the others.
    return nodes + ast.parse(f"def release(): {' = '.join(lent)} = None; globals().clear()").body


def _text(nodes: Iterable[ast.stmt]) -> str:
    """Source text, with blank lines added to put each statement at its line number."""
    module = ast.Module(list(nodes), [])
    text = ast.unparse(module)
    packed, wanted = text.split("\n"), {}
    for old, new in zip(_statements(module), _statements(ast.parse(text)), strict=True):
        wanted[new.lineno] = old.lineno
        if isinstance(new, ast.Assign) and isinstance(new.targets[0], ast.Tuple):
            # MicroPython allocates for `a, b = (c, d)`, and not for `a, b = c, d`.
            row, at = packed[new.lineno - 1], new.value.col_offset
            if isinstance(new.value, ast.Tuple):
                packed[new.lineno - 1] = row[:at] + row[at + 1 : -1]
    rows: list[str] = []
    for number, row in enumerate(packed, 1):
        if row:
            rows += [""] * (wanted.get(number, 0) - len(rows) - 1) + [row]
    return "\n".join(rows) + "\n"


def _statements(tree: ast.AST) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
