"""Vendors' exports of signals as text."""

import gzip
import json
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eupnea.errors import InputError, InputWarning
from eupnea.formats import read
from eupnea.formats.source import UNKNOWN_DAY
from eupnea.methods import METHODS
from tests.host.formats.making import SAVINGS, breathing, saved_as
from tools.harnesses import vendor_files as made
from tools.harnesses.vendor_files import FS, START

BELT, OTHER = breathing()
COUNTS = np.round(500 + 100 * BELT)
BOTH = {"Pulse": OTHER, "Belt": BELT}
MODULES = {"ECG100C": OTHER, "RSP100C": BELT}
PAIR = {"thorax": BELT, "abdomen": OTHER}
SPO2 = 95 + np.round(BELT[:60])


@pytest.fixture
def load(tmp_path):
    def load(text, *arguments, **options):
        return read(saved_as(tmp_path / "night.txt", text), *arguments, **options)

    return load


def european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


EXPORTS = {
    "LabChart": made.labchart(BOTH),
    "LabChart, no times": made.labchart(BOTH, timed=False),
    "LabChart, decimal commas": european(made.labchart(BOTH)),
    "LabChart, one column of decimal commas": european(made.labchart({"x": BELT}, timed=False)),
    "LabChart, semicolons": european(made.labchart(BOTH)).replace("\t", ";"),
    "LabChart, commas": made.labchart(BOTH).replace("\t", ","),
    "LabChart, a channel off": made.labchart({"Belt": BELT, "x": BELT * np.nan}).replace("nan", ""),
    "LabChart, ms": made.labchart(BOTH).replace("0.04 s", "40 ms"),
    "LabChart, dates": re.sub(r"(?m)^(?=\d)", "25/03/2024\t", made.labchart(BOTH)),
    "BIOPAC": made.biopac(MODULES),
    "BIOPAC, no times": made.biopac(MODULES, timed=False),
    "BIOPAC, no counts": made.biopac(MODULES, counted=False),
    "BIOPAC, neither": made.biopac(MODULES, timed=False, counted=False),
    "BIOPAC, one channel": made.biopac({"RSP100C": BELT}, timed=False),
    "BIOPAC, commas": made.biopac(MODULES).replace("\t", ","),
    "BIOPAC, decimal commas": european(made.biopac(MODULES)),
    "BIOPAC, no unit": made.biopac(MODULES).replace("Volts", ""),
    "OpenSignals": made.opensignals_text(BELT),
    "Domino": made.domino("Sum RIPs", BELT),
    "Domino, no times": made.domino("Thorax", BELT, timed=False),
    "Domino, decimal commas": re.sub(r"(; -?\d)\.", r"\1,", made.domino("Thorax", BELT)),
    "Domino, one column of them": european(made.domino("Thorax", BELT, timed=False)),
    "plotter": made.serial_dump(PAIR, "thorax:{},abdomen:{}", "{} -> "),
}


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_an_export_gives_its_belt_however_the_text_was_saved(tmp_path, text):
    for saving in SAVINGS:
        belt = read(saved_as(tmp_path / "night.txt", text, *saving)).belt
        assert belt.fs == FS, saving
        assert_array_equal(belt.values, BELT, str(saving))


@pytest.mark.parametrize("name", ["LabChart", "OpenSignals", "Domino", "Domino, no times"])
def test_an_export_gives_its_start(load, name):
    assert load(EXPORTS[name]).start == START


def test_a_date_that_could_be_read_two_ways_is_not_known(load):
    start = load(EXPORTS["Domino, no times"].replace("3/25/2024", "3/4/2024")).start
    assert (start.date(), start.time()) == (UNKNOWN_DAY.date(), START.time())


@pytest.mark.parametrize("timed", [True, False])
def test_labchart_blocks_and_comments_stay_at_their_true_times(load, timed):
    text = made.labchart(BOTH, timed=timed) + made.labchart({"Belt": BELT}, 100, timed=timed)
    with pytest.warns(InputWarning, match="2 blocks, with 80 s between"):
        recording = load(text)
    assert_array_equal(recording.belt.values, [*BELT, *[np.nan] * 80 * FS, *BELT])
    assert recording.annotations.of_kind("hypopnea").onset == pytest.approx([2, 102])
    assert recording.roles == ("thorax",)


def test_a_slower_labchart_block_is_brought_to_the_faster_rate(load):
    belt = load(made.labchart(BOTH) + made.labchart({"Belt": BELT[::5]}, 20, fs=5)).belt
    assert belt.fs == FS
    assert_array_equal(belt.values[len(BELT) :: 5], BELT[::5])


def test_labchart_blocks_without_dates_follow_each_other_with_a_warning(load):
    with pytest.warns(InputWarning, match="no usable start for 1 block"):
        belt = load(re.sub("ExcelDateTime.*\n", "", made.labchart(BOTH) * 2)).belt
    assert_array_equal(belt.values, [*BELT, *BELT])


@pytest.mark.parametrize("name", ["LabChart", "OpenSignals", "Domino", "plotter"])
def test_lost_rows_stay_gaps(load, name):
    lines = EXPORTS[name].splitlines(keepends=True)
    del lines[-300:-293]
    with pytest.warns(InputWarning, match=r"1 place\(s\), for 0.28 s"):
        values = load("".join(lines)).belt.values
    assert_array_equal(values, [*BELT[:200], *[np.nan] * 7, *BELT[207:]])


@pytest.mark.parametrize("counted", [True, False])
def test_biopacs_counts_are_told_from_samples_that_are_whole_numbers(load, counted):
    text = made.biopac({"RSP100C": COUNTS}, timed=False, counted=counted)
    assert_array_equal(load(text).belt.values, COUNTS)


def test_a_slower_biopac_channel_may_fill_only_the_top_of_its_column(load):
    slow = np.append(BELT[::4], [np.nan] * 375)
    text = made.biopac({"ECG100C": OTHER, "RSP100C": slow}).replace("nan", "")
    belt = load(text.replace("500\t500", "500\t125")).belt
    assert belt.fs == FS / 4
    assert_array_equal(belt.values, BELT[::4])


BOOT = "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:1184\n"
NAMED = (
    "thorax:{},abdomen:{}",
    "thorax:{} abdomen:{}",
    "Chest = {}\tAbdo = {}",
    "Thorax: {} V, Abdomen: {} V",
    ">thorax:{}\n>abdomen:{}",
    "{{'thorax': {}, 'abdomen': {}}}",
    '{{"thorax":{},"abdomen":{}}}',
    "\x1b[0;32mthorax={} abdomen={}\x1b[0m",
)
BARE = ("({}, {})", "[{}, {}]", "<{},{}>")


@pytest.mark.parametrize("stamp", ["", "{} -> ", "{} > ", "[2024-03-25 {}] "])
@pytest.mark.parametrize("form", [*NAMED, *BARE])
def test_a_serial_dump_gives_every_value_after_the_boot_messages(load, form, stamp):
    short = {role: values[:200] for role, values in PAIR.items()}
    numbers = {role: str(n + bool(stamp)) for n, role in enumerate(PAIR, 1)}
    text = BOOT + made.serial_dump(short, form, stamp)
    signals = load(text, numbers if form in BARE else {}, None if stamp else FS).signals
    for role, values in short.items():
        assert signals[role].fs == FS
        assert_array_equal(signals[role].values, values)


@pytest.mark.parametrize("form", ["{},{}", "{} {}", "{}\t{}", "{}, {},", "{};{}"])
def test_bare_values_after_the_monitors_clock_are_chosen_by_number_or_header(load, form):
    text = made.serial_dump(PAIR, form, "{} -> ")
    with pytest.raises(InputError, match="found: number 2, number 3"):
        load(text)
    assert_array_equal(load(text, {"thorax": "2"}).belt.values, BELT)
    header = "23:59:49.000 -> " + form.format("abdomen", "thorax") + "\n"
    assert_array_equal(load(header + text).belt.values, OTHER)


def test_a_lone_value_after_the_monitors_clock_is_the_belt(load):
    text = "23:59:49.000 -> Ready\n" + made.serial_dump({"": BELT}, "{}", "{} -> ")
    assert_array_equal(load(text).belt.values, BELT)


def test_a_cut_line_is_a_gap_and_a_message_is_skipped(load):
    lines = made.serial_dump(PAIR, "({}, {})").splitlines(keepends=True)
    lines[100:101] = ["MPY: soft reboot\n", "42)\n"]
    with pytest.warns(InputWarning) as said:
        values = load("".join(lines), {"thorax": "2"}, FS).belt.values
    assert sorted(re.search(r"line \d+", str(w.message))[0] for w in said) == [
        "line 101",
        "line 102",
    ]
    assert_array_equal(values, [*OTHER[:100], np.nan, *OTHER[101:]])


def test_a_name_that_is_printed_seldom_and_unevenly_is_held(load):
    lines = made.serial_dump(PAIR, "millis:0,thorax:{}").splitlines()
    lines = [line.replace(":0", f":{40 * n}", 1) for n, line in enumerate(lines)]
    for n in np.cumsum([0, *[24, 25] * 9]):
        lines[n] += ",SpO2:97"
    signals = load("\n".join(lines) + "\n").signals
    assert_array_equal(signals["thorax"].values, BELT)
    assert_array_equal(signals["spo2"].values, np.full(len(BELT), 97))


OXIMETERS = {
    "ViHealth": ("Time,Oxygen Level,Pulse Rate", "%H:%M:%S %b %d %Y"),
    "Checkme": ("Time,Oxygen Level(%),Pulse Rate(bpm)", "%H:%M:%S %d/%m/%Y"),
    "O2 Insight": ("Time,SpO2(%),Pulse Rate(bpm)", '"%I:%M:%S%p %b %d, %Y"'),
    "O2 Insight, unquoted": ("Time,SpO2(%),Pulse Rate(bpm)", "%I:%M:%S%p %b %d, %Y"),
    "EMAY": ("Date,Time,SpO2(%),PR(bpm)", "%m/%d/%Y,%I:%M:%S\xa0%p"),
    "nVision": ("year,month,day,hour,minute,second,spo2,pulse", "%Y,%m,%d,%H,%M,%S"),
    "ISO": ("Timestamp,O2 Saturation,Pulse Rate", "%Y-%m-%d %H:%M:%S"),
}


@pytest.mark.parametrize("form", OXIMETERS.values(), ids=OXIMETERS)
def test_an_oximeters_table_gives_its_readings_and_is_no_belt(tmp_path, form):
    text = made.oximeter(*form, SPO2)
    for saving in SAVINGS:
        path = saved_as(tmp_path / "night.csv", text, *saving)
        recording = read(path)
        assert (recording.start, recording.roles) == (START, ("spo2", "pulse")), saving
        assert recording.signals["spo2"].fs == 0.25
        assert_array_equal(recording.signals["spo2"].values, SPO2)
    with pytest.raises(InputError, match="oxygen saturation"):
        read(path, method=METHODS["score"])


def test_an_oximeters_rows_may_run_backward_and_carry_units(load):
    header, *rows = made.oximeter(*OXIMETERS["ISO"], SPO2).replace(",60", "%,60 bpm").splitlines()
    recording = load("\n".join([header, *rows[::-1]]))
    assert recording.start == START
    assert_array_equal(recording.signals["spo2"].values, SPO2)


@pytest.mark.parametrize("off", ["--,--", "255,65535", ","])
def test_a_ring_that_came_off_is_a_gap(load, off):
    text = made.oximeter(*OXIMETERS["ViHealth"], SPO2).replace("97,60", off)
    for signal in load(text).signals.values():
        assert_array_equal(np.isnan(signal.values), SPO2 == 97)


def test_an_oximeters_bare_steps_of_four_are_seconds(load):
    with pytest.warns(InputWarning, match="taken as seconds"):
        spo2 = load("time,SpO2\n" + "".join(f"{4 * n},96\n" for n in range(50))).signals["spo2"]
    assert spo2.fs == 0.25


def test_bids_sidecars_are_inherited_and_the_nearest_wins(tmp_path):
    folder = tmp_path / "sub-01" / "func"
    folder.mkdir(parents=True)
    path = folder / "sub-01_task-rest_run-1_physio.tsv.gz"
    columns = {"cardiac": OTHER, "respiratory": BELT, "trigger": 0 * BELT}
    made.write_bids(path, columns, tmp_path / "task-rest_physio.json")
    (folder / "sub-01_task-other_physio.json").write_text("{}")
    assert_array_equal(read(path).belt.values, BELT)
    assert read(path).belt.fs == FS
    nearer = {"SamplingFrequency": 50, "respiratory": {"Units": "mV"}}
    (folder / "sub-01_task-rest_physio.json").write_text(json.dumps(nearer), "utf-8-sig")
    assert (read(path).belt.fs, read(path).belt.unit) == (50, "mV")


def test_bids_without_its_sidecar_says_so(tmp_path):
    path = made.write_bids(tmp_path / "sub-01_physio.tsv.gz", PAIR, tmp_path / "elsewhere")
    with pytest.raises(InputError, match="sidecar"):
        read(path)
    assert_array_equal(read(path, {"thorax": "2"}, FS).belt.values, OTHER)


def test_a_sidecar_that_names_too_few_columns_is_refused(tmp_path):
    path = made.write_bids(tmp_path / "sub-01_physio.tsv.gz", PAIR)
    (tmp_path / "sub-01_physio.json").write_text('{"SamplingFrequency": 25, "Columns": ["resp"]}')
    with pytest.raises(InputError, match="2 columns, and its sidecar names 1"):
        read(path)


def test_any_text_may_be_compressed(tmp_path):
    path = tmp_path / "night.txt.gz"
    path.write_bytes(gzip.compress(EXPORTS["LabChart"].encode("utf-16")))
    assert_array_equal(read(path).belt.values, BELT)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read(path)
