import io
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eupnea.errors import InputError, InputWarning
from eupnea.events import Events
from eupnea.formats import read, read_labels
from eupnea.formats.event_table import EventTable
from eupnea.formats.vocabulary import kind_for
from tests.host.formats.making import edf, signal

START = datetime(2024, 3, 2, 23, 59, 0, tzinfo=UTC)
EXPECTED = [(30, 12.5, "obstructive_apnea"), (90, 20, "hypopnea")]


@pytest.fixture
def load(tmp_path):
    def load(text, start=None, file=None, name="labels.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_labels(tmp_path / name, start, file)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,kind\n30,12.5,obstructive_apnea\n90,20,hypopnea\n",
        "Scored 3 May\n\nEvent type;Start (s);Length\nOA;30;12,5\nHypopnoea;90;20".encode("utf-16"),
        '# by eye\n"label","start_ms","end_ms"\n"Apnea, Obstructive",3e4,42500\nHYP-C,9e4,11e4\n',
        "onset,duration,kind\nmin,s,\n0.5,12.5,OA\n\n1.5,20,hypopnea\n",
        "Start Time,End Time,Event\n23:59:30,23:59:42.5,OA\n00:00:30,00:00:50,Hypopnea\n",
        "time,duration,type\n2024-03-02 23:59:30,0:12.5,OA\n2024-03-03 00:00:30,0:20,hypopnea\n",
        "time,duration,type\n1709423970,12.5,OA\n1709424030,20,hypopnea\n",
        "time,duration,type\n45353.999652778,12.5,OA\n45354.000347222,20,hypopnea\n",
        "30.0\t42.5\tObstructive apnoea\n90.0\t110.0\thypopnea\n",
    ],
    ids=range(9),
)
def test_events_in_any_usual_layout_read_the_same(load, text):
    assert list(load(text, START)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("APNEA-O", "obstructive_apnea"),
        ("ObstructiveApnea", "obstructive_apnea"),
        ("Central apnoea|Central Apnea", "central_apnea"),
        ("Mixed Sleep Apnea", "mixed_apnea"),
        ("Apnée", "apnea"),
        ("Obstructive Hypopnea", "hypopnea"),
        ("No apnea", "No apnea"),
        ("Arousal (apnea)", "Arousal (apnea)"),
        ("Stage 2", "Stage 2"),
        ("stage2", "stage2"),
    ],
)
def test_usual_spellings_become_our_kinds_and_other_text_stays(text, kind):
    assert kind_for(text) == kind


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.csv", "peak_s\n1.5\n", (1.5, 0, "peak")),
        ("a.csv", "onset_s\n1,5\n", (1.5, 0, "")),
        ("a.txt", "1.5\n", (1.5, 0, "")),
        ("a.apneas.csv", "onset_s,duration_s\n5,17\n", (5, 17, "apnea")),
    ],
)
def test_bare_marks_take_their_kind_from_the_column_or_the_file(load, name, text, expected):
    assert list(load(text, name=name)) == [expected]


@pytest.mark.parametrize("text", ["start_s,apnea\n0,0\n60,1\n", "minute,label\n0,N\n1,A\n"])
def test_a_flag_for_each_minute_becomes_minute_events(load, text):
    assert list(load(text)) == [(0, 60, "normal_minute"), (60, 60, "apnea_minute")]


def test_our_own_output_comes_back_for_the_recording_that_is_named(load):
    stream = io.StringIO()
    table = EventTable(stream, ["depth"])
    table.write("#1/a.edf", Events([1, 2], 10, ["apnea", '=HYPERLINK("x")'], depth=[0.5, np.nan]))
    table.write("=b.edf", Events(3, 10, "apnea"))
    text = stream.getvalue()
    assert "\n=" not in text
    assert ',"=' not in text
    found = load(text, file="elsewhere/a.edf")
    assert list(found) == [(1, 10, "apnea"), (2, 10, '=HYPERLINK("x")')]
    assert_array_equal(found.measures["depth"], [0.5, np.nan])
    assert load(text, file="=b.eup").onset.tolist() == [3]
    with pytest.warns(InputWarning, match="no labels for c.edf"):
        assert not load(text, file="c.edf")
    with pytest.raises(InputError, match="labels of 2 files"):
        load(text)


def test_an_unknown_code_page_is_warned_of(load):
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert load("onset,kind\n1,Réveil\n".encode("latin-1")).kind[0] == "Réveil"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n", "no column of onsets"),
        ("onset,duration\n1,2\nsoon,2\n", "line 3 has 'soon' under onset"),
        ("onset,duration\n#REF!,2\n", "line 2 has '#REF!'"),
        ("onset,duration\n1,-2\n", "line 2 has '-2' under duration"),
        ("start,end\n5,2\n", "line 2 has '2' under end"),
        ("onset,duration\n1,5,2,5\n", "line 2 does not fit"),
        ('onset,kind\n1,"apnea\n2,apnea\n', "quote"),
        ("onset;duration\n1,234;10\n", "line 2 has '1,234'"),
        ("onset\n23:59:30\n", "no start time"),
        ("start_s,apnea\n0,0\n30,1\n", "every 30 s"),
    ],
)
def test_ambiguous_labels_are_refused_with_the_line_and_the_value(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


NOTES = [
    b"+0\x14\x14\0+30\x1512.5\x14Obstructive apnea\x14\0",
    b"+0\x14\x14\0+90\x1520\x14Hypopnea\x14\0",
]


def test_an_edf_of_annotations_alone_is_labels_but_not_a_recording(tmp_path):
    path = edf(tmp_path / "a.edf", [], NOTES, record_s=0)
    assert list(read_labels(path)) == EXPECTED
    assert read_labels(path, START).onset.tolist() == [80, 140]
    with pytest.warns(InputWarning, match="time of day"):
        assert read_labels(path, START.replace(year=2000)).onset.tolist() == [80, 140]
    with pytest.raises(InputError, match="holds no signals"):
        read(path)


def test_resmed_times_mark_the_end_of_an_event(tmp_path):
    path = edf(
        tmp_path / "a.edf", [signal("Crc16", [[0], [0]])], NOTES, record_s=0, reserved="EDF+D"
    )
    assert read_labels(path).end.tolist() == [30, 90]


UCDDB = """\
                        Respiratory Event List
          Respiratory Event          Desaturation   Snore Arousal     B/T
 Time       Type   PB/CS  Duration  Low    %Drop                  Rate  Change
23:59:30  APNEA-O            12      88.0    5.5      +     -      61.0   -4.0
00:00:30  HYP-C     CS       20                       -     +      70.0    3.0
00:10:00  PB EVENT  PB       15                       -     -
\x1a"""


def test_a_ucddb_list_is_placed_by_the_start_and_runs_past_midnight(load):
    found = load(UCDDB, START, name="x_respevt.txt")
    assert list(found) == [(30, 12, "obstructive_apnea"), EXPECTED[1], (660, 15, "PB EVENT")]
    assert_array_equal(found.measures["desaturation"], [5.5, np.nan, np.nan])
    assert found.measures["central"].tolist() == [0, 1, 0]


def test_a_ucddb_list_whose_first_event_is_after_midnight_is_not_negative(load):
    assert load(UCDDB.replace("23:59:30", "00:00:10"), START).onset.tolist() == [70, 90, 660]
    with pytest.raises(InputError, match="no start time"):
        load(UCDDB)
