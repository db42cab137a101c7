"""The readers on files as devices wrote them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eupnea.events import APNEAS
from eupnea.formats import read, read_labels

pytestmark = pytest.mark.filterwarnings("ignore::eupnea.errors.InputWarning")


@pytest.mark.parametrize(
    "oddity",
    [
        "comma",
        "edfD_gap",
        "inverted",
        "latin1_annot",
        "latin1_name",
        "micro_unit",
        "minus1",
        "truncated",
    ],
)
def test_each_odd_edf_holds_the_samples_of_the_clean_one(data, oddity):
    clean = read(data / "as-saved/made_ok.edf").belt.values
    expected = {
        "edfD_gap": np.insert(clean, 750, np.full(750, np.nan)),
        "inverted": -clean,
        "truncated": clean[:-25],
    }
    found = read(data / f"as-saved/made_{oddity}.edf").belt.values
    assert_allclose(found, expected.get(oddity, clean), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("as-saved/mixed_rates.edf", {"flow": 1}),
        ("as-saved/opensignals.txt", {"thorax": 1000}),
        ("belts/infant.csv", {"thorax": 50, "abdomen": 50}),
        ("belts/quiet_abdomen.wav", {"abdomen": 128}),
        ("bidmc/01.csv", {"thorax": 125}),
        ("cpap/night1.edf", {"flow": 25}),
        ("flow-pressure/pepi.txt", {"pressure": 250}),
    ],
)
def test_roles_and_rates_need_no_options(data, name, rates):
    assert {role: signal.fs for role, signal in read(data / name).signals.items()} == rates


def test_one_recording_saved_as_a_table_and_as_audio_reads_the_same(data):
    table = read(data / "as-saved/headerless_no_breathing.csv").belt
    audio = read(data / "as-saved/short_of_header.wav").belt
    assert table.fs == audio.fs
    assert_array_equal(table.values, audio.values)


@pytest.mark.parametrize("night", ["night1", "night2"])
def test_a_cpap_machines_events_land_on_its_flow(data, night):
    start = read(data / f"cpap/{night}.edf").start
    scored = read_labels(data / f"cpap/{night}.events.edf", start).of_kind(*APNEAS)
    listed = read_labels(data / f"cpap/{night}.apneas.csv")
    assert_array_equal([scored.onset, scored.end], [listed.onset, listed.end])
