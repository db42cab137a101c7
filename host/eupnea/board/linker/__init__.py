"""Links the firmware's modules into two that take far less of a board's heap.

MicroPython keeps every module's dictionary, every identifier and every function in RAM. Linking
merges the modules (`merge`), drops what is never used and sets apart what only starting a session
needs (`reach`), puts methods in place of their only call (`inline`), replaces the names that
nothing outside can see (`names`), and writes the result as Python again (`output`). It changes no
arithmetic.
"""

import ast
from collections.abc import Mapping

from eupnea.board.compiler import compile_all
from eupnea.board.linker import output
from eupnea.board.linker.inline import inline_methods
from eupnea.board.linker.merge import LinkError, as_bytecode, merge
from eupnea.board.linker.names import aliases, shorten
from eupnea.board.linker.reach import functions_of, reachable
from eupnea_shared.settings import METHODS

__all__ = ["SET_UP_FILE", "LinkError", "link"]

_ENTRY_MODULE = "eupnea_device.boot"
_ENTRY = f"{_ENTRY_MODULE}.boot"
_SET_UP_MODULE = "eupnea_setup"  # In no package, which would keep hold of it.
_NAMES_FILE = "eupnea_device/names.txt"
SET_UP_FILE = f"{_SET_UP_MODULE}.mpy"
# Viper is four times the size of bytecode, and these run a few times a second at most.
_SELDOM_RUN = (
    *("breathfinder.load_detrended", "breathfinder.load_slopes", "framing.unescape"),
    *("inflection.survey", "inflection.walk", "rhythm.normalize"),
    *("texture.sum_bends", "texture.take_second"),
)


def link(
    sources: Mapping[str, bytes], architecture: str | None, smallest: bool = False
) -> dict[str, bytes]:
    """From the files of both packages to those that replace them, by their paths on the board.

    `smallest` gives up a little time for heap, by leaving the seldom-run kernels as bytecode.
    """
    statements = merge(sources, _ENTRY_MODULE, _replacements())
    if smallest:
        nodes_by_name = {name: each.node for each in statements for name in each.names}
        for name in _SELDOM_RUN:
            as_bytecode(nodes_by_name[f"eupnea_shared.kernels.{name}"])
    resident, used = reachable(statements, _ENTRY)
    statements = [statement for statement in statements if statement.node in used]
    for statement in statements:
        if isinstance(statement.node, ast.ClassDef):
            inline_methods(statement.node, resident)
    real_names = {
        function: f"{statement.module.partition('.')[2].replace('.', '/')}.py {name}"
        for statement in statements
        for function, name in functions_of(statement.node)
    }
    shared = shorten(statements, resident, _ENTRY)
    kept, lent = aliases(statements, resident), aliases(statements, used - resident)
    nodes = [statement.node for statement in statements]
    texts = {
        "eupnea_device/boot.py": output.resident(nodes, resident, kept, lent, shared),
        f"{_SET_UP_MODULE}.py": output.set_up(nodes, resident, lent, shared, _ENTRY_MODULE),
    }
    names = "".join(
        f"{path.rpartition('/')[2]} {alias} {real_names[function]}\n"
        for path, part in zip(texts, (kept, lent), strict=True)
        for function, alias in part.items()
        if not function.decorator_list  # A kernel is in no traceback.
    )
    return compile_all(texts, architecture, line_numbers=False) | {_NAMES_FILE: names.encode()}


def _replacements() -> dict[str, str]:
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
            f"SET_UP_MODULE = {_SET_UP_MODULE!r}\nNAMES_FILE = {_NAMES_FILE!r}"
        ),
    }
