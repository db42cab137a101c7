"""Windows' ways, with stand-ins."""

import os
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import wakepy

from eupnea.cli import system


def belt(path):
    np.savetxt(path, np.sin(np.arange(1500) / 16), "%.3f", header="thorax", comments="")


def test_a_pattern_that_the_shell_left_names_its_files(tmp_path, command):
    folder = tmp_path / "nights [old]"
    folder.mkdir()
    for name in ("b.csv", "a.csv"):
        belt(folder / name)
    status, printed, _ = command("detect", "peaks", folder / "*.csv", "--fs", "25")
    assert status == 0
    assert 0 < printed.index("a.csv") < printed.index("b.csv")
    kept = ["-o", str(folder / "*.csv"), str(folder / "*.edf")]
    assert system.expand_wildcards(kept) == kept


def test_redirected_output_holds_letters_that_the_code_page_lacks(tmp_path):
    belt(tmp_path / "夜.csv")
    done = subprocess.run(
        [sys.executable, "-m", "eupnea", "detect", "peaks", tmp_path / "夜.csv", "--fs", "25"],
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert "夜.csv" in done.stdout.decode("utf-8")


@pytest.mark.parametrize(("platform", "asked"), [("win32", "presenting"), ("linux", "running")])
def test_only_windows_has_its_display_held_on(monkeypatch, platform, asked):
    calls = []

    def mode(name):
        return lambda on_fail: nullcontext(SimpleNamespace(active=not calls.append(name)))

    for name in ("presenting", "running"):
        monkeypatch.setattr(wakepy.keep, name, mode(name))
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform=platform))
    with system.awake():
        assert calls == [asked]
