"""Many modules as one list of statements, with constants worked out and annotations gone.

Every global name is then spelt in full, as `eupnea_shared.wire.seal` or `struct.pack_into`.
"""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

_KNOWN_TESTS = {"TYPE_CHECKING": False, "sys.implementation.name == 'micropython'": True}
_FOR_THE_COMPILER = "eupnea_shared.compat"  # MicroPython knows these names by their spelling.
# A builtin is found only after a search of the globals has failed, so these are made globals.
_BUSY_BUILTINS = ("abs", "len", "max", "min")
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)
_SCOPES = (
    *(ast.FunctionDef, ast.Lambda, ast.ClassDef),
    *(ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp),
)


class LinkError(Exception):
    """The source does something that linking could not keep."""


@dataclass(frozen=True)
class Statement:
    node: ast.stmt
    module: str
    names: frozenset[str]  # The globals that it binds.


def merge(
    sources: Mapping[str, bytes], entry: str, replacements: Mapping[str, str]
) -> list[Statement]:
    """`entry` and all that it imports, each module after those that it imports.

    `replacements` holds text, by module, whose definitions override the module's own.
    """
    merger = _Merger(sources, replacements)
    merger.load(entry)
    return merger.statements


def as_bytecode(function: ast.stmt) -> None:
    """Make it an ordinary function. Only viper has a use for annotations."""
    assert isinstance(function, ast.FunctionDef)
    function.decorator_list, function.returns = [], None
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None


class _Merger:
    def __init__(self, sources: Mapping[str, bytes], replacements: Mapping[str, str]) -> None:
        self.statements: list[Statement] = []
        self.paths = {p[:-3].removesuffix("/__init__").replace("/", "."): p for p in sources}
        self.scopes: dict[str, dict[str, str]] = {}  # By module, each global's full name.
        self.constants: dict[str, int | str] = {}
        self._sources = sources
        self._replacements = replacements
        self._foreign: set[str] = set()
        for name in _BUSY_BUILTINS:
            self._import(ast.parse(f"from builtins import {name}").body[0], "builtins")

    def load(self, module: str) -> None:
        if module in self.scopes:
            return
        scope = self.scopes[module] = {name: f"builtins.{name}" for name in _BUSY_BUILTINS}
        tree = _Simplifier().visit(ast.parse(self._sources[self.paths[module]]))
        for new in ast.parse(self._replacements.get(module, "")).body:
            tree.body = [new, *(old for old in tree.body if not _bound_by(old) & _bound_by(new))]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module in self.paths:
                scope.update(self._import_ours(node.module, node.names))

        own = []
        for node in tree.body:
            if not isinstance(node, ast.Import | ast.ImportFrom):
                own.append(node)
                scope.update({name: f"{module}.{name}" for name in _bound_by(node)})
            elif getattr(node, "module", None) not in self.paths:
                scope.update(self._import(node, module))
        for node in own:
            names = frozenset(scope[name] for name in _bound_by(node))
            node = _Resolver(self, module).visit(node)
            if not names:
                raise LinkError(f"{module} runs `{ast.unparse(node)}` as it is imported")
            if (value := _constant(node)) is None:
                self.statements.append(Statement(node, module, names))
            else:
                self.constants.update(dict.fromkeys(names, value))

    def _import_ours(self, origin: str, aliases: list[ast.alias]) -> Iterator[tuple[str, str]]:
        for alias in aliases if origin != _FOR_THE_COMPILER else ():
            full = f"{origin}.{alias.name}"
            if full in self.paths:
                self.load(full)
            else:
                self.load(origin)
                full = self.scopes[origin][alias.name]
            yield alias.asname or alias.name, full

    def _import(self, node: ast.stmt, module: str) -> dict[str, str]:
        """From a module that is not ours. Each name is imported once, for all who want it."""
        assert isinstance(node, ast.Import | ast.ImportFrom)
        names = {}
        for alias in node.names:
            full = f"{getattr(node, 'module', '')}.{alias.name}"
            names[alias.asname or alias.name] = full
            if full not in self._foreign:
                self._foreign.add(full)
                single = type(node)(**{**vars(node), "names": [ast.alias(alias.name, full)]})
                self.statements.append(Statement(single, module, frozenset({full})))
        return names


class _Simplifier(ast.NodeTransformer):
    """Takes out docstrings, annotations, and branches that a board never takes."""

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        known = _KNOWN_TESTS.get(ast.unparse(node.test))
        return node if known is None else node.body if known else node.orelse

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self.generic_visit(node)
        node.body = node.body or [ast.copy_location(ast.Pass(), node)]
        if not node.decorator_list:
            as_bytecode(node)
        return node


class _Resolver(ast.NodeTransformer):
    """Spells a statement's global names in full, and puts in the values of constants."""

    def __init__(self, merger: _Merger, module: str) -> None:
        self._merger = merger
        self._module = module
        self._globals = merger.scopes[module]
        self._locals: list[set[str]] = []

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Global) or getattr(node, "bases", None):
            raise LinkError(f"{self._module} uses `global` or a base class")
        if self._locals and getattr(node, "decorator_list", None):
            raise LinkError(f"{self._module} decorates a method")
        if not isinstance(node, _SCOPES):
            return super().generic_visit(node)
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not self._locals:
            node.name = self._globals[node.name]
        # A class's names hide no global from its methods.
        inner = [] if isinstance(node, ast.ClassDef) else ast.iter_child_nodes(node)
        self._locals.append({name for child in inner for name in _bound_by(child)})
        super().generic_visit(node)
        self._locals.pop()
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        return None if node.module in self._merger.paths else self.generic_visit(node)

    def visit_alias(self, node: ast.alias) -> ast.AST:
        if not self._locals:
            node.asname = self._globals[node.asname or node.name]
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_local = any(node.id in names for names in self._locals)
        if is_local or node.id not in self._globals:
            return node
        return self._global(self._globals[node.id], node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        module = getattr(node.value, "id", "")
        if "." in module and module in self._merger.scopes:
            return self._global(self._merger.scopes[module][node.attr], node.ctx)
        return node

    def _global(self, name: str, context: ast.expr_context) -> ast.expr:
        if name not in self._merger.constants:
            return ast.Name(name, context)
        if not isinstance(context, ast.Load):
            raise LinkError(f"the constant {name} is assigned twice")
        return ast.parse(repr(self._merger.constants[name]), mode="eval").body


def _bound_by(node: ast.AST) -> set[str]:
    """The names that this binds in the scope that it is in. Our own imports bind none."""
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.arg(arg=name):
            return {name}
        case ast.Name(id=name, ctx=ast.Store()):
            return {name}
        case ast.ImportFrom(module=str(module)) if module.startswith("eupnea_"):
            return set()
        case ast.alias():
            return {node.asname or node.name}
    if isinstance(node, _SCOPES):
        return set()
    names = {name for child in ast.iter_child_nodes(node) for name in _bound_by(child)}
    return names | {node.name} if isinstance(node, ast.ExceptHandler) and node.name else names


def _constant(node: ast.stmt) -> int | str | None:
    """The value, if this assigns a plain number or string."""
    if not isinstance(node, ast.Assign):
        return None
    value = node.value
    if isinstance(value, ast.Call) and ast.unparse(value.func) == "const":
        value = value.args[0]
    if not all(isinstance(part, _ARITHMETIC) for part in ast.walk(value)):
        return None
    result = eval(ast.unparse(value), {})  # Only literals and operators, from our own source.
    return result if isinstance(result, int | str) else None
