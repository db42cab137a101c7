"""The published engine as a whole: through `detect` and the command line."""

import json
import subprocess
import sys

import numpy as np
import pytest

from eupnea import InputError, detect
from eupnea.errors import LeftOutWarning
from eupnea.methods import METHODS
from eupnea.published.sampling import at_rate
from eupnea.recording import Signal

PAPERS = [name for name, method in METHODS.items() if method.has_paper]


def breathing(method, seconds):
    """Arrays by role and their rate. The belts fade twice a minute, for `ord`."""
    fs = 1000 if method == "cmw" else 25
    times = np.arange(round(seconds * fs)) / fs
    wave = np.sin(2 * np.pi * times / 4)
    if method == "cmw":
        wave = (0.002 + 0.1 * (wave > 0.7)) * np.random.default_rng(0).standard_normal(len(times))
    if method == "ord":
        wave *= times % 30 < 15
    return {role: wave.copy() for role in METHODS[method].needs[0]}, fs


def test_it_takes_nothing_from_the_other_engines_even_indirectly():
    assert PAPERS == ["peaks", "breathfinder", "inflection", "ord", "cmw"]
    modules = ", ".join(f"eupnea.published.{name}" for name in [*PAPERS, "ord_significance"])
    others = "eupnea_shared", "eupnea.reference", "eupnea.fixed", "eupnea.resampling"
    script = f"import sys, {modules}; print([m for m in sys.modules if m.startswith({others})])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize("method", PAPERS)
def test_events_that_touch_a_gap_are_dropped_and_the_rest_stay(method):
    arrays, fs = breathing(method, 240)
    whole = detect(method, arrays, fs, engine="published")
    for values in arrays.values():
        values[100 * fs : 102 * fs] = np.nan
    found = detect(method, arrays, fs, engine="published")
    assert tuple(found.measures) == METHODS[method].columns
    assert not np.any((found.onset < 102) & (found.end > 100))
    assert len(found) >= 0.85 * len(whole) > 0


def test_long_gaps_are_reported():
    arrays, fs = breathing("peaks", 100)
    arrays["thorax"][: 30 * fs] = np.nan
    with pytest.warns(LeftOutWarning, match="left out 30%.*no samples"):
        detect("peaks", arrays, fs, engine="published")


@pytest.mark.parametrize("method", PAPERS)
@pytest.mark.parametrize("seconds", [0, 0.04, 0.5, 1, 2.04, 5, 10])
def test_very_short_input_gives_few_events_or_none(method, seconds):
    assert len(detect(method, *breathing(method, seconds), engine="published")) <= seconds / 3


@pytest.mark.parametrize("method", PAPERS)
@pytest.mark.parametrize("value", [0, 0.3, np.nan])
def test_a_flat_or_missing_signal_gives_nothing(method, value):
    arrays, fs = breathing(method, 60)
    flat = {role: np.full(len(values), value) for role, values in arrays.items()}
    assert not len(detect(method, flat, fs, engine="published"))


@pytest.mark.parametrize("fs", [1, 25, 31.7, 1000, 44100])
def test_a_change_of_rate_keeps_the_time(fs):
    def wave(times):
        return 100 + np.sin(2 * np.pi * 0.1 * times)

    values = at_rate(Signal(wave(np.arange(round(40 * fs)) / fs), fs), 20)
    assert values[200:600] == pytest.approx(wave(np.arange(200, 600) / 20), abs=0.01)


@pytest.mark.parametrize(
    ("method", "how", "cause"),
    [
        ("score", {}, "score has no paper.*peaks, breathfinder"),
        ("peaks", {"params": {"nothing": 1}}, "no parameter 'nothing'.*reset_s"),
        ("peaks", {"params": {"reset_s": -1}}, "must be from 1 to 600"),
        ("peaks", {"preset": "infant"}, "no preset 'infant'"),
    ],
)
def test_what_no_paper_has_is_refused(method, how, cause):
    with pytest.raises(InputError, match=cause):
        detect(method, np.zeros(500), 25, engine="published", **how)


@pytest.fixture
def belt_file(tmp_path):
    path = tmp_path / "belt.csv"
    np.savetxt(path, breathing("peaks", 120)[0]["thorax"], header="thorax", comments="")
    return path


def test_detect_takes_the_engine_and_its_parameters(belt_file, command):
    line = "detect", "peaks", belt_file, "--fs", 25, "--engine", "published"
    status, out, _ = command(*line, "--preset", "paper")
    onsets = [float(row.split(",")[1]) for row in out.splitlines()[1:]]
    assert (status, [t for t in onsets if 4 < t < 116]) == (0, list(range(5, 116, 4)))
    assert ",peak," not in command(*line, "--param", "start_threshold=10")[1]


@pytest.mark.parametrize(
    "how",
    [
        ("--against", "published", "--preset", "paper"),
        ("--engine", "published", "--against", "reference", "--param", "volt=1"),
        ("--against", "breathfinder:published"),
    ],
)
def test_evaluate_takes_it_on_either_side(belt_file, command, how):
    status, out, _ = command("evaluate", "peaks", belt_file, "--fs", 25, "--json", *how)
    assert status == 0
    assert json.loads(out)["pooled"]["events"]["f1"] > 0.9


def test_a_method_without_a_paper_is_one_error_however_many_the_files(belt_file, command):
    for line in (("detect", "--engine"), ("evaluate", "--against")):
        status, out, err = command(line[0], "score", belt_file, belt_file, line[1], "published")
        assert (status, out, err.count("has no paper")) == (2, "", 1)
