"""A faulty copy of the board's code writes a log and replays it, so only the reference can tell."""

import json
import os
import subprocess
import sys
from functools import cache

import pytest

from eupnea import InputWarning, verify
from eupnea.cli.replay import replay_to_log
from eupnea.fixed import runtime
from eupnea.fixed.source import Code
from eupnea.simulation import simulate

ON_EVERY_EVENT = """
from eupnea_shared.kinds import *
_sound_report = Pipeline._report
def _faulty_report(self, kind, age, length, value):
    {}
    _sound_report(self, kind, age, length, value)
Pipeline._report = _faulty_report
"""
OTHER_THRESHOLD = '\nPARAMETERS["threshold_percent"] = ({}, -99000, -1000)\n'


@cache
def night():
    return simulate(900, 2, sound_hz=2000, events_per_hour=50)


@cache
def quiet_night():
    return simulate(900, 4, events_per_hour=10)


def copy_with(folder, file, addition):
    sources = dict(Code.installed().sources)
    sources[f"eupnea_shared/{file}"] += addition.encode()
    Code(sources).write(folder)
    return folder


def verified(code, recording, method):
    """The log of a board that runs the code in the folder, verified with the same."""
    installed, log = runtime.package_folder, code / "night.eup"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            runtime, "package_folder", lambda n: code / n if n == "eupnea_shared" else installed(n)
        )
        patch.setattr(
            "eupnea.board.flashing.profile.detector_digest", lambda: Code.find(code).digest
        )
        with pytest.warns(InputWarning, match="other detector code"):
            replay_to_log(recording, log, None, settings={"methods": [method]})
    result = verify(log, code=code)
    assert result.exact
    assert result.same_code
    return result


@pytest.mark.parametrize(
    ("method", "fault", "named"),
    [
        (
            "score",
            "if kind in (13, 14): kind = OBSTRUCTIVE_APNEA + CENTRAL_APNEA - kind",
            "the board has central_apnea for",
        ),
        ("score", "if kind == OBSTRUCTIVE_APNEA: kind = HYPOPNEA", "the board has hypopnea for"),
        ("score", "length //= 2", "s early in"),
        ("score", "if kind == MIXED_APNEA: kind = OBSTRUCTIVE_APNEA", "mixed_apnea events"),
        ("cmw", "if kind == SOUND_APNEA: return", "cmw: the board lacks"),
        ("peaks", "if kind == PEAK: age -= 8", "the onset is 0.32 s late"),
        ("inflection", "if kind == TIDAL_VOLUME: value += value // 2", "% too high"),
        ("inflection", "if kind == ONSET_BREATH: value -= value // 3", "the ti is 0."),
    ],
)
def test_a_fault_in_the_boards_code_fails_and_is_named(tmp_path, method, fault, named):
    code = copy_with(tmp_path, "pipeline.py", ON_EVERY_EVENT.format(fault))
    result = verified(code, night(), method)
    assert (result.outcome, result.disagreeing) == ("failed", [method])
    assert named in result.verdict


def test_a_changed_default_shows_in_the_events(tmp_path):
    code = copy_with(tmp_path, "ord.py", OTHER_THRESHOLD.format(-30_000))
    assert verified(code, night(), "ord").disagreeing == ["ord"]


def test_a_default_that_differs_between_the_installed_twins_fails_however_little(tmp_path):
    copy_with(tmp_path, "ord.py", OTHER_THRESHOLD.format(-41_000))
    script = (
        "from eupnea import cli; from eupnea.simulation import simulate\n"
        "from eupnea.cli.replay import replay_to_log\n"
        "from pathlib import Path; replay_to_log(simulate(30), Path('a.eup'), None)\n"
        "raise SystemExit(cli.run(['verify', 'a.eup', '--json']))"
    )
    path = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path, env={**os.environ, "PYTHONPATH": path}, capture_output=True, check=False,
    )  # fmt: skip
    result = json.loads(done.stdout)
    assert (done.returncode, result["exact"], result["same_code"]) == (1, True, True)
    assert "threshold_percent is -41 on the board and -40.75 in the reference" in result["verdict"]


def test_a_quiet_night_that_loses_its_few_events_fails(tmp_path):
    code = copy_with(tmp_path, "pipeline.py", ON_EVERY_EVENT.format("return"))
    result = verified(code, quiet_night(), "score")
    assert 2 <= len(result.comparisons["score"].truth) <= 3
    assert result.outcome == "failed"


def test_a_harmless_change_is_confirmed_with_its_code_and_blamed_on_nobody_without(tmp_path):
    code = copy_with(tmp_path, "pipeline.py", ON_EVERY_EVENT.format("value += 1"))
    assert verified(code, quiet_night(), "peaks").passed
    without = verify(code / "night.eup")
    assert (without.outcome, without.faults) == ("unconfirmed", [])
    assert "another copy of eupnea" in without.verdict
