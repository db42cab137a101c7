"""Puts a private method in place of its only call, where that call is a statement by itself.

That saves the function's heap and the call's time. A traceback then names the caller.
"""

import ast
import copy
from collections import Counter

from eupnea.board.linker.reach import Piece, is_of_self, methods_of

_MOST_LOCALS = 16  # Later ones take two bytes each time they are used.
_AWKWARD = (ast.With, ast.Try, ast.Lambda, ast.comprehension, ast.Yield)


def inline_methods(node: ast.ClassDef, resident: set[Piece]) -> None:
    uses = Counter(n.attr for n in ast.walk(node) if isinstance(n, ast.Attribute))
    plain = [m for m in methods_of(node) if m in resident and not _holds(m, _AWKWARD)]
    callees = {m.name: m for m in plain if uses[m.name] == 1 and _can_move(m)}
    # A callee is filled in before it is moved, so the calls in it are all still its own.
    for method in sorted(plain, key=lambda method: _depth(method, callees)):
        _Inliner(method, callees, node).generic_visit(method)


class _Inliner(ast.NodeTransformer):
    def __init__(
        self, caller: ast.FunctionDef, callees: dict[str, ast.FunctionDef], owner: ast.ClassDef
    ) -> None:
        self._caller = caller
        self._callees = callees
        self._owner = owner
        self._locals = _stored(caller) | {each.arg for each in caller.args.args}

    def visit_Expr(self, node: ast.Expr) -> ast.AST | list[ast.stmt]:
        call = node.value
        if not isinstance(call, ast.Call) or not is_of_self(call.func) or call.keywords:
            return node
        callee = self._callees.get(vars(call.func)["attr"])
        if not callee or callee is self._caller or len(call.args) != len(callee.args.args) - 1:
            return node
        arguments = dict(zip((a.arg for a in callee.args.args[1:]), call.args, strict=True))
        stored = _stored(callee)
        # A number, or a variable of the caller's, can stand in for a parameter that is only read.
        values = {n: a for n, a in arguments.items() if n not in stored and _is_fixed(a)}
        own = sorted(stored | arguments.keys() - values.keys())
        builtins = {n.id for n in ast.walk(callee) if isinstance(n, ast.Name)} - stored - {"self"}
        hidden = (builtins - arguments.keys()) & self._locals
        if hidden or len(own) + len(self._locals) > _MOST_LOCALS:
            return node
        # The methods put into one caller never run at once, so they share these variables.
        new = {name: f"{self._caller.name}_{index}" for index, name in enumerate(own)}
        body: list[ast.stmt] = [
            ast.Assign([ast.Name(new[name], ast.Store())], value)
            for name, value in arguments.items()
            if name in new
        ]
        returns = _holds(callee, (ast.Return,))
        moved = [_Mover(new, values).visit(statement) for statement in callee.body]
        if returns:
            moved = [ast.While(ast.Constant(True), [*moved, ast.Break()], [])]
        self._owner.body.remove(callee)
        return body + moved


class _Mover(ast.NodeTransformer):
    def __init__(self, new: dict[str, str], values: dict[str, ast.expr]) -> None:
        self._new = new
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._values:
            return copy.copy(self._values[node.id])
        return ast.Name(self._new.get(node.id, node.id), node.ctx)

    def visit_Return(self, node: ast.Return) -> ast.AST:
        return ast.Break()


def _can_move(method: ast.FunctionDef) -> bool:
    """It is private, and `break` can stand in for each `return`."""
    nodes = list(ast.walk(method))
    return (
        method.name.startswith("_")
        and not method.name.startswith("__")
        and not any(isinstance(n, ast.Return) and n.value for n in nodes)
        and not any(isinstance(n, ast.For | ast.While) and _holds(n, (ast.Return,)) for n in nodes)
    )


def _depth(method: ast.FunctionDef, callees: dict[str, ast.FunctionDef]) -> int:
    called = {n.attr for n in ast.walk(method) if isinstance(n, ast.Attribute)} - {method.name}
    return max((1 + _depth(callees[name], callees) for name in called & callees.keys()), default=0)


def _is_fixed(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) or (isinstance(node, ast.Name) and "." not in node.id)


def _stored(tree: ast.AST) -> set[str]:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def _holds(tree: ast.AST, kinds: tuple[type, ...]) -> bool:
    return any(isinstance(node, kinds) for node in ast.walk(tree))
