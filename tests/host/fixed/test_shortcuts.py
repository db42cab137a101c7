"""CPython's shortcuts give the kernels' own integers, and give way to a changed kernel."""

from functools import partial
from importlib import import_module

import numpy as np
import pytest

from eupnea.fixed import runtime, shortcuts
from eupnea.fixed.engine import run_pipeline
from eupnea.fixed.source import Code
from eupnea_shared.settings import Settings
from eupnea_shared.units import ABDOMEN, FLOW, SOUND, THORAX
from tests.logs import hard_night, sleeper_rows

SETTINGS = Settings(THORAX | ABDOMEN | SOUND | FLOW)


@pytest.fixture(autouse=True)
def without_micropython(monkeypatch):
    monkeypatch.setenv("EUPNEA_RUNTIME", "cpython")


@pytest.mark.parametrize("name", shortcuts.SHORTCUTS)
def test_they_were_written_for_todays_kernels(name):
    found = shortcuts.checksum(import_module(f"eupnea_shared.kernels.{name}"))
    assert found == shortcuts.SHORTCUTS[name][0], f"bring them up to date, and enter {found:#010X}"


def test_every_event_and_state_is_micropythons():
    rows, stops = hard_night(), range(50, len(hard_night()), 50)
    quick = run_pipeline(rows, SETTINGS, stops=stops)
    native = run_pipeline(
        rows, SETTINGS, stops=stops, runner=partial(runtime.run, runtime="MicroPython")
    )
    np.testing.assert_array_equal(quick.events, native.events)
    assert quick.states == native.states


def test_a_changed_kernel_is_run_as_it_is_written():
    sources, file = dict(Code.installed().sources), "eupnea_shared/kernels/peaks.py"
    sources[file] = sources[file].replace(b"return triangle", b"return triangle // 2")
    rows = sleeper_rows()[:500]
    changed = run_pipeline(rows, Settings(), runner=Code(sources).run)
    assert changed.state != run_pipeline(rows, Settings()).state
