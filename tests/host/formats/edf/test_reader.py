from datetime import datetime

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eupnea.errors import InputError, InputWarning
from eupnea.formats import read
from tests.host.formats.making import edf, record_times, signal

COUNTS = np.random.default_rng(0).integers(-1000, 1000, (4, 25))
VALUES = COUNTS.ravel() / 400
CHEST = signal("Resp chest", COUNTS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


@pytest.mark.parametrize("name", ["a.edf", "a.EDF", "a.rec", "a.bdf", "a"])
@pytest.mark.parametrize("bdf", [False, True])
def test_mixed_rates_are_read_whatever_the_extension(tmp_path, name, bdf):
    signals = [signal("EEG", COUNTS), CHEST, signal("ABDO RES", COUNTS[:, :10])]
    recording = read(edf(tmp_path / name, signals, bdf=bdf, record_s="0.5"))
    assert [s.fs for s in recording.signals.values()] == [50, 20]
    assert_allclose(recording.belt.values, VALUES, atol=1e-12)
    assert recording.start == datetime(2024, 3, 2, 23, 59, 50)


def test_a_file_from_another_writer_gives_that_writers_values(path):
    written = edfio.EdfSignal(VALUES, 25, label="Thor", physical_dimension="mV")
    note = edfio.EdfAnnotation(1.5, 2, "Central Apnea")
    start = datetime(2024, 1, 1, 22, 0, 0, 250_000).time()
    edfio.Edf([written], annotations=[note], starttime=start).write(path)
    recording = read(path)
    assert_allclose(recording.belt.values, written.data, atol=1e-12)
    assert list(recording.annotations) == [(1.5, 2, "central_apnea")]
    assert recording.start.time() == start


@pytest.mark.parametrize("records", [-1, 0, 2, 99_999_999])
def test_a_wrong_record_count_gives_every_whole_record(path, records):
    with pytest.warns(InputWarning, match="4 (whole )?records"):
        assert len(read(edf(path, [CHEST], records=records)).belt.values) == 100


def test_a_cut_last_record_is_left_out(path):
    path.write_bytes(edf(path, [CHEST]).read_bytes()[:-7])
    with pytest.warns(InputWarning, match="3 whole records of the 4"):
        assert_allclose(read(path).belt.values, VALUES[:75], atol=1e-12)


def test_latin_1_is_read_in_names_units_and_annotations(path):
    notes = record_times(range(4))
    notes[1] += b"+1.5\x14R\xe9veil\x14\0"
    recording = read(edf(path, [signal("Chest é", COUNTS, unit="µV")], notes, patient="José"))
    assert (recording.belt.label, recording.belt.unit) == ("Chest é", "µV")
    assert list(recording.annotations) == [(1.5, 0, "Réveil")]


@pytest.mark.parametrize(("physical", "sign"), [(("-2,5", "2,5"), 1), (("2.5", "-2.5"), -1)])
def test_the_physical_range_may_have_commas_or_be_reversed(path, physical, sign):
    belt = read(edf(path, [signal("Chest", COUNTS, physical)])).belt
    assert_allclose(belt.values, sign * VALUES, atol=1e-12)


@pytest.mark.parametrize("physical", [("0", "0"), ("", "junk")])
def test_an_unused_channel_with_no_scale_does_no_harm(path, physical):
    belt = read(edf(path, [signal("Spare", COUNTS, physical), CHEST])).belt
    assert_allclose(belt.values, VALUES, atol=1e-12)


def test_a_used_channel_with_no_scale_is_read_as_counts(path):
    with pytest.warns(InputWarning, match="raw counts"):
        belt = read(edf(path, [signal("Chest", COUNTS, ("0", "0"))])).belt
    assert belt.values.tolist() == COUNTS.ravel().tolist()


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
def test_gaps_stay_gaps_and_times_stay_true(path, reserved):
    notes = record_times([0, 1, 5.2, 6.2])
    notes[3] += b"+6.5\x152\x14Hypopnea\x14\0"
    with pytest.warns(InputWarning, match="3.2 s"):
        recording = read(edf(path, [CHEST, signal("Snore", COUNTS)], notes, reserved=reserved))
    expected = np.insert(VALUES, 50, np.full(80, np.nan))
    assert_allclose(recording.belt.values, expected, atol=1e-12)
    assert_allclose(recording.sound.load().values, expected, atol=1e-12)
    assert list(recording.annotations) == [(6.5, 2, "hypopnea")]


def test_audio_is_read_in_blocks_at_full_scale(path):
    counts = np.random.default_rng(1).integers(-1000, 1000, (30, 44_100))
    recording = read(edf(path, [signal("Mic", counts), signal("Chest", counts[:, :25])]))
    assert max(map(len, recording.sound.blocks())) < counts.size / 2
    assert_allclose(recording.sound.load().values, counts.ravel() / 1000, atol=1e-12)
    assert_allclose(recording.belt.values, counts[:, :25].ravel() / 400, atol=1e-12)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"count": 9999}, "9999 channels"),
        ({"count": 900}, "ends inside it"),
        ({"size": 512}, "512 bytes do not fit 2 signals"),
        ({"samples": 99_999_999}, "a record of"),
        ({"samples": 9_000_000}, "ends before its first record"),
        ({"samples": 19}, "4 records of 76 bytes"),
        ({"samples": -25}, "samples per record reads '-25'"),
        ({"record_s": 0}, "length of 0 s"),
        ({"record_s": "nan"}, "record length reads 'nan'"),
        ({"record_s": 99_999_999}, "days"),
    ],
)
def test_a_header_that_cannot_be_true_is_refused(path, fields, cause):
    with pytest.raises(InputError, match=cause):
        read(edf(path, [CHEST], record_times(range(4)), **fields))


@pytest.mark.parametrize(
    ("onsets", "cause"), [([0, 1, 0, 3], "record 3"), ([0, 1, 2, 999_999_999], "days")]
)
def test_record_times_that_cannot_be_true_are_refused(path, onsets, cause):
    with pytest.raises(InputError, match=cause):
        read(edf(path, [CHEST], record_times(onsets), reserved="EDF+D"))


@pytest.mark.filterwarnings("ignore::eupnea.errors.InputWarning")
@given(
    st.lists(
        st.tuples(st.integers(160, 1400), st.sampled_from(b"019-+., e\0\x14\xff")), max_size=6
    ),
    st.integers(0, 400),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path_factory, edits, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.edf"
    raw = bytearray(edf(path, [CHEST], record_times(range(4)), reserved="EDF+D").read_bytes())
    for at, byte in edits:
        raw[at] = byte
    path.write_bytes(raw[: len(raw) - cut])
    try:
        outcome = read(path)
    except InputError as cause:
        outcome = str(cause)
    assert "\n" not in outcome if isinstance(outcome, str) else outcome.roles == ("thorax",)
