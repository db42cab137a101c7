"""Holds each viper function, compiled for ARM, to what CPython makes of the same source.

Arguments are drawn at random. A draw counts if the function is defined for it: CPython stays
within the buffers and within 32 bits, and soon returns. So a new kernel needs no test of its own.

    python -m tools.harnesses.kernels    prints each kernel's draws and the lines that they missed
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eupnea.board.flashing.compiler import compile_all
from eupnea.fixed.source import package_sources
from tools.harnesses.arm import CrashError, Function, viper_code

_TYPES = {"ptr8": "u1", "ptr16": "<u2", "ptr32": "<i4"}  # As viper loads them on a 32-bit core.
_ITEMS = 2048
_BITS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 16, 20, 28)
_MOST_STATEMENTS = 20_000
_TRIES, _ENOUGH = 1500, 25


class _UndefinedError(Exception):
    """The arguments are none that a board would pass."""


class _Pointer:
    def __init__(self, memory: bytearray, dtype: str) -> None:
        self._items = np.frombuffer(memory, dtype)
        self._unsigned = self._items.view(f"<u{self._items.itemsize}")
        self._mask = (1 << 8 * self._items.itemsize) - 1

    def __getitem__(self, at: int) -> int:
        return int(self._items.item(_inside(at)))

    def __setitem__(self, at: int, value: int) -> None:
        self._unsigned[_inside(at)] = value & self._mask


def _inside(at: int) -> int:
    if not 0 <= at < _ITEMS:
        raise _UndefinedError
    return at


def _limited(value: int, low: int = -(1 << 31), high: int = 1 << 31) -> int:
    if not low <= value < high:
        raise _UndefinedError
    return value


class _Watched(ast.NodeTransformer):
    """Checks each intermediate and each shift, and reports each statement as it runs."""

    def __init__(self) -> None:
        self.lines: set[int] = set()

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _call("_limited", node.right, ast.Constant(0), ast.Constant(32))
        return _call("_limited", node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        old = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], self.visit(ast.BinOp(old, node.op, node.value)))

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.stmt) or isinstance(node, ast.FunctionDef | ast.Expr):
            return super().visit(node)
        self.lines.add(node.lineno)
        return [ast.Expr(_call("_ran", ast.Constant(node.lineno))), super().visit(node)]


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


@dataclass
class Outcome:
    draws: int = 0
    missed_lines: set[int] = field(default_factory=set)
    difference: str = ""


class Kernel:
    def __init__(self, path: str, source: bytes, node: ast.FunctionDef, place: int) -> None:
        self.name = f"{path}:{node.name}"
        self._path, self._source, self._place = path, source, place
        self._types = [ast.unparse(each.annotation or ast.Name("int")) for each in node.args.args]
        self._ran: list[int] = []
        names: dict[str, Any] = {"_limited": _limited, "_ran": self._note, "const": int}
        names |= dict.fromkeys(_TYPES)
        for statement in ast.parse(source).body:
            if isinstance(statement, ast.Assign) and "= const(" in ast.unparse(statement):
                exec(ast.unparse(statement), names)
        node.decorator_list = []
        watched = _Watched()
        module = ast.fix_missing_locations(ast.Module([watched.visit(node)], []))
        exec(compile(module, path, "exec"), names)
        self._function, self._lines = names[node.name], watched.lines

    def check(self, architecture: str) -> Outcome:
        (mpy,) = compile_all({self._path: self._source}, architecture).values()
        compiled = Function(viper_code(mpy)[self._place])
        outcome, random = Outcome(missed_lines=set(self._lines)), np.random.default_rng(0)
        for _ in range(_TRIES):
            theirs = [_draw(kind, random) for kind in self._types]
            ours = [each if isinstance(each, int) else each.copy() for each in theirs]
            if (expected := self._in_cpython(ours)) is None:
                continue
            if outcome.draws >= _ENOUGH and outcome.missed_lines.isdisjoint(self._ran):
                continue
            try:
                found: int | str = compiled(theirs)
            except CrashError as cause:
                found = str(cause)
            if (found, theirs) != (expected, ours):
                said = [each if isinstance(each, int) else "..." for each in ours]
                outcome.difference = f"for {said}: {found}, not {expected}, or other buffers"
                break
            outcome.draws += 1
            outcome.missed_lines.difference_update(self._ran)
            if outcome.draws >= _ENOUGH and not outcome.missed_lines:
                break
        return outcome

    def _in_cpython(self, arguments: list[int | bytearray]) -> int | None:
        self._ran.clear()
        passed = [
            each if isinstance(each, int) else _Pointer(each, _TYPES[kind])
            for each, kind in zip(arguments, self._types, strict=True)
        ]
        try:
            return _limited(self._function(*passed), -(1 << 30), 1 << 30)
        except (_UndefinedError, ZeroDivisionError):
            return None

    def _note(self, line: int) -> None:
        self._ran.append(line)
        _limited(len(self._ran), 0, _MOST_STATEMENTS)


def _draw(kind: str, random: np.random.Generator) -> int | bytearray:
    """Small numbers are the likelier, since most arguments are counts and places."""
    top = 1 << _BITS[int(len(_BITS) * random.random() ** (1.5 if kind == "int" else 1))]
    low = -top if random.random() < (0.15 if kind == "int" else 0.5) else 0
    if kind not in _TYPES:
        return int(random.integers(low, top + 1))
    return bytearray(random.integers(low, top + 1, _ITEMS).astype(_TYPES[kind]).tobytes())


def kernels() -> Iterator[Kernel]:
    sources = package_sources("eupnea_shared") | package_sources("eupnea_device")
    for path, source in sources.items():
        vipers = [
            node
            for node in ast.walk(ast.parse(source) if b"viper" in source else ast.Pass())
            if isinstance(node, ast.FunctionDef)
            and "micropython.viper" in map(ast.unparse, node.decorator_list)
        ]
        for place, node in enumerate(sorted(vipers, key=lambda node: node.lineno)):
            yield Kernel(path, source, node, place)


if __name__ == "__main__":
    for kernel in kernels():
        outcome = kernel.check("armv6m")
        verdict = f"differs {outcome.difference}" if outcome.difference else "equal"
        print(f"{kernel.name}: {outcome.draws} draws, {verdict}", *sorted(outcome.missed_lines))
