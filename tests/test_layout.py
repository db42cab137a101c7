"""Who may import whom."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from eupnea.methods import METHODS
from eupnea_shared.settings import METHODS as TWINS

ROOT = Path(__file__).parents[1]
OURS = {"eupnea", "eupnea_device", "eupnea_shared", "tools", "tests"}
ON_A_BOARD = {
    "array",
    "binascii",
    "gc",
    "io",
    "json",
    "machine",
    "micropython",
    "os",
    "select",
    "socket",
    "struct",
    "sys",
    "time",
    "ulab",
}
FOR_TYPES_OR_CPYTHON = {"typing", "collections", "operator", "traceback"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def packages_used_in(folder):
    return {
        name.partition(".")[0] for path in (ROOT / folder).rglob("*.py") for name in imports(path)
    }


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("shared", {"eupnea_shared"}),
        ("device", {"eupnea_shared", "eupnea_device"}),
        ("host", {"eupnea_shared", "eupnea"}),
    ],
)
def test_packages_import_only_downward(folder, allowed):
    assert packages_used_in(folder) & OURS == allowed


def test_board_code_needs_only_what_micropython_has():
    used = packages_used_in("shared") | packages_used_in("device")
    assert used - OURS <= ON_A_BOARD | FOR_TYPES_OR_CPYTHON
    assert not packages_used_in("shared") & {"machine", "ulab"}


def test_shared_code_has_no_floats():
    for path in (ROOT / "shared").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            assert not isinstance(node, ast.Div), path
            assert not isinstance(getattr(node, "value", None), float), path


def test_references_take_nothing_from_the_fixed_code_even_indirectly():
    modules = [f"eupnea.reference.{name}" for name in METHODS]
    listing = "print([name for name in sys.modules if name.startswith('eupnea_shared')])"
    script = f"import sys, {', '.join(modules)}; {listing}"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
    assert "eupnea_shared" not in packages_used_in("host/eupnea/reference")


def test_each_method_exists_twice_under_one_name():
    assert list(METHODS) == [row[0] for row in TWINS]
    for name in METHODS:
        assert (ROOT / f"shared/eupnea_shared/{name}.py").exists()
        assert (ROOT / f"host/eupnea/reference/{name}.py").exists()
        assert (ROOT / f"docs/methods/{name}.md").exists()
