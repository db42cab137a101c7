"""The oldest dependencies that pyproject.toml allows, which `make test` puts in .venv/lowest."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.native_board import native_board

LOWEST = Path(sys.prefix, "lowest")


def run(*arguments):
    assert list(LOWEST.glob("numpy-*")), "run `make test`, which installs them"
    path = os.pathsep.join([str(LOWEST), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-m", *arguments],
        env={**os.environ, "PYTHONPATH": path},
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_demo_runs(tmp_path):
    assert "demo.html" in run("eupnea", "demo", "-o", tmp_path)


def test_a_board_is_flashed(tmp_path):
    with native_board(tmp_path) as port:
        assert "the pico answers" in run("eupnea", "flash", "--port", port, "--board", "pico")


def test_the_kernels_compile_rightly_for_arm():
    verdicts = re.findall(r"draws, (\w+)", run("tools.harnesses.kernels"))
    assert set(verdicts) == {"equal"}
