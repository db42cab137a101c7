"""Memory follows a file's samples, and neither its span nor what it unpacks to."""

import gzip
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eupnea.errors import InputError
from eupnea.formats import limits, read, read_labels, read_sittings
from tests.host.formats.making import FS, breathing, edf, record_times, signal, table
from tools.harnesses import vendor_files as made

pytestmark = pytest.mark.filterwarnings("ignore::eupnea.errors.InputWarning")

BELT = breathing(40)[0]
TIMES = np.arange(len(BELT)) / FS
JUMP_S = 13 * 86400


def jumping_table(path, jump_s=JUMP_S):
    return table(path, "time_s,chest", [*TIMES, *TIMES + jump_s], [*BELT, *BELT])


def jumping_edf(path):
    counts = np.round(400 * np.tile(BELT, 2)).reshape(80, FS)
    onsets = record_times([*range(40), *range(JUMP_S, JUMP_S + 40)])
    return edf(path, [signal("Chest", counts)], onsets, reserved="EDF+D")


def jumping_labchart(path):
    path.write_text(made.labchart({"Belt": BELT}) + made.labchart({"Belt": BELT}, JUMP_S))
    return path


@pytest.mark.parametrize("write", [jumping_table, jumping_edf, jumping_labchart])
def test_a_clock_that_jumps_for_days_costs_no_memory(tmp_path, write):
    path = write(tmp_path / "night")
    list(read_sittings(path))  # Imports take memory too.
    tracemalloc.start()
    try:
        sittings = list(read_sittings(path))
        with pytest.raises(InputError, match="clock jumps 13 days at 40 s"):
            read(path, any_gaps=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [(at, each.seconds) for at, each in sittings] == [(0, 40), (JUMP_S, 40)]
    assert peak < 8e6  # The span, as floats, is 225 MB.


def test_python_callers_still_get_one_recording_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_GAPS_S", 60)
    rows = np.c_[np.r_[TIMES, TIMES + 1000], np.r_[BELT, BELT]]
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="time,thorax", comments="")
    with pytest.warns(UserWarning, match="clock jumps 16 minutes"):
        belt = read(tmp_path / "a.csv").belt
    assert_array_equal(belt.values[1000 * FS :], BELT)


def test_detect_finds_the_events_on_both_sides_of_a_jump(tmp_path, command):
    status, out, _ = command("detect", "peaks", jumping_table(tmp_path / "night.csv"))
    onsets = np.array([float(line.split(",")[1]) for line in out.splitlines()[1:]])
    assert (status, len(onsets)) == (0, 20)
    assert onsets[10:] - JUMP_S == pytest.approx(onsets[:10])


def test_a_gap_of_hours_stays_on_one_clock(tmp_path):
    values = read(jumping_table(tmp_path / "night.csv", 7200)).belt.values
    assert_array_equal(values[7200 * FS :], BELT)
    assert np.isnan(values[len(BELT) : 7200 * FS]).all()


@pytest.mark.parametrize("reader", [read, read_labels])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"1\n" * limits.FREE_UNPACKED, "unpacks to over"),
        (b"1," * limits.LONGEST_LINE, "line of over"),
    ],
    ids=["size", "line"],
)
def test_the_limits_hold_for_compressed_text(tmp_path, reader, text, cause):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text, 1))
    with pytest.raises(InputError, match=cause):
        reader(tmp_path / "a.csv.gz")


def test_a_vendors_text_stays_text_in_a_message(tmp_path, command):
    (tmp_path / "a.txt").write_text(made.labchart({"\x1b[2JECG": BELT, "EMG": BELT}))
    status, _, err = command("detect", "peaks", tmp_path / "a.txt")
    assert status == 2
    assert "\\x1b[2JECG" in err
