"""Vendors' files that are read through their libraries."""

import gzip
import re
import sys
import tomllib
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eupnea.errors import InputError, InputWarning
from eupnea.formats import catalog, limits, read, read_labels
from tests.host.formats.making import breathing
from tools.harnesses import vendor_files as made
from tools.harnesses.vendor_files import FS, START

BELT, OTHER = (np.round(values, 2) for values in breathing())
TIMES = np.arange(len(BELT)) / FS
BOTH = {"ECG": OTHER, "Resp": BELT}
TABLE = [("time (s)", *BOTH), *zip(TIMES, OTHER, BELT, strict=True)]
# By extension: the library, and a writer.
WRITERS = {
    ".hea": ("wfdb", lambda path: made.write_wfdb(path, BOTH)),
    ".vhdr": ("mne", lambda path: made.write_brainvision(path, BOTH)),
    ".xdf": ("pyxdf", lambda path: made.write_xdf(path, made.xdf_stream(1, "EEG", TIMES, BOTH))),
    ".acq": ("bioread", lambda path: made.write_acqknowledge(path, BOTH)),
    ".h5": ("h5py", lambda path: made.write_opensignals_hdf5(path, BOTH)),
    ".xlsx": ("openpyxl", lambda path: made.write_workbook(path, {"Night": TABLE})),
}


@pytest.fixture
def write(tmp_path):
    return lambda suffix: WRITERS[suffix][1](tmp_path / f"night{suffix}")


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_belt_is_found_among_other_channels(write, suffix):
    recording = read(write(suffix))
    assert recording.belt.fs == FS
    assert_allclose(recording.belt.values, BELT, atol=1e-6)
    assert recording.start == (START if suffix in (".hea", ".vhdr", ".h5") else None)


@pytest.mark.parametrize("suffix", WRITERS)
def test_without_the_extra_one_line_names_the_format_and_the_command(write, suffix, monkeypatch):
    path, library = write(suffix), WRITERS[suffix][0]
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf" is \w.* needs {library} .*pip install .*\[formats\]"):
        read(path)


def test_each_library_is_in_the_extra_and_not_in_a_plain_install():
    project = tomllib.loads((Path(__file__).parents[4] / "pyproject.toml").read_text())["project"]
    extra, plain = (
        {re.match(r"[\w-]+", line)[0] for line in lines}
        for lines in (project["optional-dependencies"]["formats"], project["dependencies"])
    )
    assert extra == {form.library for form in catalog.BINARY} - {""}
    assert not extra & plain


@pytest.mark.parametrize("suffix", [".vhdr", ".acq", ".h5", ".xlsx"])
def test_a_file_that_its_library_cannot_read_is_refused_in_one_line(write, suffix, capfd):
    path = write(suffix)
    path.write_bytes(path.read_bytes()[:160])
    with pytest.raises(InputError, match=r"^[^\n]*cannot be read as [^\n]*$"):
        read(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("suffix", "others"), [(".hea", [".dat", ""]), (".vhdr", [".eeg", ".vmrk"])]
)
def test_any_file_of_a_record_opens_it_and_a_missing_one_is_named(write, suffix, others):
    path = write(suffix)
    for other in others:
        assert len(read(path.with_suffix(other)).belt.values) == len(BELT)
    path.with_suffix(others[0]).unlink()
    with pytest.raises(InputError, match=f"needs the file 'night{others[0]}'"):
        read(path)


def test_wfdb_signals_keep_their_own_rates_and_missing_samples(tmp_path):
    slow = np.where(np.arange(100) == 7, np.nan, 95)
    described = {"units": ["mV", "%"], "sig_name": ["RESP,", "SO2"], "fmt": ["212"] * 2}
    scales = {"adc_gain": [100, 10], "baseline": [0, 0], "samps_per_frame": [5, 1]}
    made.call_wfdb(
        "wrsamp", "a", 5, e_p_signal=[BELT, slow], write_dir=tmp_path, **described, **scales
    )
    signals = read(tmp_path / "a.hea").signals
    assert [(s.label, s.fs) for s in signals.values()] == [("RESP", FS), ("SO2", 5)]
    assert_array_equal(signals["spo2"].values, slow)


def test_wfdb_segments_keep_their_gaps_and_may_differ_in_their_signals(tmp_path):
    made.write_wfdb(tmp_path / "one.hea", BOTH)
    made.write_wfdb(tmp_path / "two.hea", {"Resp": OTHER})
    (tmp_path / "all.hea").write_text("all/4 2 25 1100\nlayout 0\none 500\n~ 100\ntwo 500\n")
    assert_allclose(read(tmp_path / "all.hea").belt.values, [*BELT, *[np.nan] * 100, *OTHER])


def test_a_wfdb_header_that_claims_too_much_gives_what_is_there(write):
    path = write(".hea")
    path.write_text(path.read_text().replace(" 500 ", " 99999999999 "))
    with pytest.warns(InputWarning, match="cut short: read 500"):
        assert_allclose(read(path).belt.values, BELT)


def test_brainvision_pauses_stay_gaps_and_markers_follow_them(tmp_path):
    resumed = f"New Segment,,251,1,0,{made.at(100):%Y%m%d%H%M%S%f}"
    path = made.write_brainvision(tmp_path / "a.vhdr", BOTH, [resumed, "Comment,Hypopnea,301,50,0"])
    with pytest.warns(InputWarning, match="90 s between"):
        recording = read(path)
    assert_allclose(recording.belt.values, [*BELT[:250], *[np.nan] * 90 * FS, *BELT[250:]], 1e-6)
    assert list(recording.annotations) == [(102, 2, "hypopnea")]


def test_compressed_acqknowledge_is_read_within_the_limits(tmp_path):
    path = made.write_acqknowledge(tmp_path / "a.acq", BOTH, compressed=True)
    assert_array_equal(read(path).belt.values, BELT)
    made.write_acqknowledge(path, {"Resp": np.zeros(limits.FREE_UNPACKED // 4)}, compressed=True)
    with pytest.raises(InputError, match="unpacks to over"):
        read(path)


def test_xdf_streams_share_a_clock_and_a_short_loss_is_a_gap(tmp_path):
    kept = (TIMES < 8) | (TIMES >= 10)
    path = made.write_xdf(
        tmp_path / "a.xdf",
        made.xdf_stream(1, "Markers", np.array([507.0]), ["Central apnea"]),
        made.xdf_stream(2, "EEG", 500 + TIMES, {"Cz": OTHER}),
        made.xdf_stream(3, "Respiration", 501 + TIMES[kept], {"": BELT[kept]}),
    )
    packed = tmp_path / "a.xdfz"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.warns(InputWarning, match=r"1 place\(s\), for 2 s"):
        assert_array_equal(
            read(packed).belt.values, [*[np.nan] * FS, *np.where(kept, BELT, np.nan)]
        )
    assert list(read_labels(path)) == [(7, 0, "central_apnea")]


def test_a_cut_xdf_gives_its_whole_chunks(write):
    path = write(".xdf")
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.warns(InputWarning, match="cut short"):
        assert_array_equal(read(path).belt.values, BELT[:400])


def test_the_counter_in_opensignals_hdf5_shows_lost_samples(tmp_path):
    kept = np.delete(np.arange(len(BELT)), range(100, 105))
    path = made.write_opensignals_hdf5(tmp_path / "a.h5", {"RESPIRATION": BELT[kept]}, kept % 16)
    with pytest.warns(InputWarning, match="1 place"):
        assert np.flatnonzero(np.isnan(read(path).belt.values)).tolist() == [*range(100, 105)]


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        ({"shape": (1 << 33, 1), "dtype": "u2", "chunks": True}, "samples in one signal"),
        ({"shape": (1 << 24, 1), "dtype": "u2", "compression": "gzip"}, "unpacks to over"),
        ({"shape": (9, 1), "dtype": "u2", "external": [("other", 0, 18)]}, "in another file"),
    ],
)
def test_hdf5_is_held_to_the_limits_and_to_its_own_file(write, stored, cause):
    path = write(".h5")
    with h5py.File(path, "a") as root:
        next(iter(root.values())).create_dataset("raw/channel_3", **stored)
    with pytest.raises(InputError, match=cause):
        read(path, {"thorax": "3"})


def test_hdf5_whose_texts_would_hang_its_library_is_refused(write):
    path = write(".h5")
    raw = path.read_bytes()
    first_entry = raw.index(b"GCOL") + 16
    path.write_bytes(raw[:first_entry] + bytes(16) + raw[first_entry + 16 :])
    with pytest.raises(InputError, match="texts are damaged"):
        read(path)


def test_hdf5_of_another_program_is_named_as_such(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root["belt"] = BELT
    with pytest.raises(InputError, match="not from OpenSignals"):
        read(tmp_path / "a.h5")


def test_a_workbook_is_read_from_its_sheet_of_samples_with_dates_as_times(tmp_path):
    rows = [("Night 3",), (), ("Time", "Chest"), *zip(map(made.at, TIMES), BELT, strict=True)]
    path = made.write_workbook(tmp_path / "a.xlsx", {"Notes": [("Chest belt", 3)], "Data": rows})
    recording = read(path)
    assert recording.start == START
    assert_array_equal(recording.belt.values, BELT)


def test_a_workbook_with_two_sheets_of_samples_says_which_is_read(tmp_path):
    with pytest.warns(InputWarning, match="only 'One' is read"):
        read(made.write_workbook(tmp_path / "a.xlsx", {"One": TABLE, "Two": TABLE}))


def test_labels_may_be_in_a_workbook(tmp_path):
    rows = [("Start Time", "Event", "Duration"), ("[]", "[]", "[s]"), (made.at(20), "A. Mixed", 14)]
    path = made.write_workbook(tmp_path / "a.xlsx", {"Events": rows})
    assert list(read_labels(path, START)) == [(20, 14, "mixed_apnea")]


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
        (b" " * 2 * limits.FREE_UNPACKED, "unpacks"),
    ],
    ids=["entities", "size"],
)
def test_a_workbook_is_held_to_the_limits(write, part, cause):
    path = write(".xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", part)
    with pytest.raises(InputError, match=cause):
        read(path)


def test_xdf_expands_no_entities(write):
    path = write(".xdf")
    header = b"<info><version>1.0</version></info>"
    path.write_bytes(
        path.read_bytes().replace(header, b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'.ljust(len(header)))
    )
    with pytest.raises(InputError, match="entities"):
        read(path)
