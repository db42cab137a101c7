"""What was written against 0.1.0 keeps working."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from eupnea.moved import MOVED

HERE = Path(__file__).parent


def test_a_program_from_its_manual_runs(tmp_path):
    done = subprocess.run(
        [sys.executable, HERE / "program_0_1_0.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "done\n", done.stderr


def test_each_of_its_modules_imports_and_a_moved_one_is_the_same_object():
    for name in (HERE / "modules_0_1_0.txt").read_text().split():
        assert import_module(name) is import_module(MOVED.get(name, name))


@pytest.mark.parametrize("tool", ["ord_table3", "sweep_breathfinder"])
def test_the_tools_of_its_manual_keep_their_commands(tool):
    command = [sys.executable, "-m", f"tools.{tool}", "--help"]
    assert "usage" in subprocess.check_output(command, cwd=HERE.parents[1], text=True).lower()
