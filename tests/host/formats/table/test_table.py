import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from eupnea.errors import InputError, InputWarning
from eupnea.formats import limits, read
from eupnea.formats.source import UNKNOWN_DAY
from tests.host.formats.making import FS, breathing, table

THORAX, ABDOMEN = breathing()
TIMES = np.arange(len(THORAX)) / FS
HEADER = "time_s,thorax,abdomen\n"
LINES = [f"{t:.2f},{a:.4f},{b:.4f}\n" for t, a, b in zip(TIMES, THORAX, ABDOMEN, strict=True)]
BODY = "".join(LINES)
CLEAN = HEADER + BODY
UNTIMED = re.sub(r"(?m)^[^,\n]*,", "", CLEAN)


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


def quoted(text, delimiter=","):
    return re.sub(rf"[^{delimiter}\n]+", r'"\g<0>"', text)


def with_line(line, at=100):
    return HEADER + "".join([*LINES[:at], line, *LINES[at:]])


def instead_of_row(line, at=100):
    return HEADER + "".join([*LINES[:at], line, *LINES[at + 1 :]])


@pytest.fixture
def load(tmp_path):
    def load(text, *arguments, **options):
        path = tmp_path / "night.CSV"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(path, *arguments, **options)

    return load


def assert_clean(recording):
    for role, values in (("thorax", THORAX), ("abdomen", ABDOMEN)):
        assert recording.signals[role].fs == FS
        assert_array_equal(recording.signals[role].values, values)


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": european(CLEAN),
    "tabs and decimal commas": european(CLEAN, "\t"),
    "spaces and decimal commas": european(CLEAN, " "),
    "quoted decimal commas": quoted(european(CLEAN), ";").replace(";", ","),
    "aligned by spaces": "Time [s]  thorax abdomen\n" + BODY.replace(",", "   "),
    "space after commas": CLEAN.replace(",", ", "),
    "quoted": quoted(CLEAN),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no BOM": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.replace("thorax", "thorax (µV)").encode("latin-1"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN[:-1],
    "padded with zeros": CLEAN + "\0" * 5000,
    "title rows": "Chest study 3,,\nSubject,12,\n,,\n" + CLEAN,
    "separator hint": "sep=;\n" + european(CLEAN),
    "comments": "# made at home, 2 belts\n" + with_line("# turned over\n"),
    "header in a comment": "# " + CLEAN,
    "unit row": "time,thorax,abdomen\ns,mV,mV\n" + BODY,
    "blank lines": "\n" + with_line("\n  \n,,\n") + "\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "a column of text": "note," + HEADER + "".join('"on side, left",' + line for line in LINES),
    "a column left unfilled": HEADER.replace("\n", ",note\n") + BODY,
    "row numbers": "," + HEADER + "".join(f"{n},{line}" for n, line in enumerate(LINES)),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "time under an unknown name": CLEAN.replace("time_s", "aika"),
    "rate in a comment": "# Sampling rate (Hz): 25\n" + UNTIMED,
    "interval in a title": "Interval= 40 ms\n" + UNTIMED,
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_table_saved_another_way_reads_the_same(load, text):
    assert_clean(load(text))


def test_columns_with_no_header_are_chosen_by_number(load):
    with pytest.raises(InputError, match=r"found: number 2, number 3.*--signal thorax=NUMBER"):
        load(BODY)
    assert_clean(load(BODY, {"thorax": "2", "abdomen": "3"}))


@pytest.mark.parametrize("header", ["", "Chest\n", "value\n"])
def test_one_column_of_decimal_commas_is_not_two_columns(load, header):
    text = header + "".join(f"{value:.4f}\n".replace(".", ",") for value in THORAX)
    assert_array_equal(load(text, fs=FS).belt.values, THORAX)


def test_no_rate_anywhere_names_the_option(load):
    with pytest.raises(InputError, match="--fs HZ"):
        load(UNTIMED)
    assert_clean(load(UNTIMED, fs=FS))


def test_the_files_own_rate_wins_with_a_warning(load):
    with pytest.warns(InputWarning, match="own rate of 25 Hz"):
        assert_clean(load(CLEAN, fs=50))


def test_open_signals_header_gives_the_rate_and_the_sensor(load):
    described = (
        '{"d": {"sensor": ["ECG", "RESPIRATION"], "label": ["CH1", "CH2"], "sampling rate": 100,'
        ' "column": ["nSeq", "DI", "CH1", "CH2"]}}'
    )
    rows = "".join(f"{n % 16}\t0\t{n % 7}\t{n % 90}\t\n" for n in range(400))
    belt = load(f"# OpenSignals Text File Format\n# {described}\n# EndOfHeader\n{rows}").belt
    assert belt.fs == 100
    assert_array_equal(belt.values, np.arange(400) % 90)


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", "inf", '""', "9.9e37"])
def test_a_missing_cell_is_a_gap_in_its_own_column(load, cell):
    recording = load(instead_of_row(f"4.00,{cell},{ABDOMEN[100]}\n"))
    assert np.flatnonzero(np.isnan(recording.belt.values)).tolist() == [100]
    assert_array_equal(recording.signals["abdomen"].values, ABDOMEN)


@pytest.mark.parametrize("at", [0, 100])
@pytest.mark.parametrize("row", ["{},#DIV/0!,1\n", "{},1.0.2,3\n"])
def test_an_unreadable_cell_is_a_gap_and_its_line_is_named(load, row, at):
    with pytest.warns(InputWarning, match=f"line {at + 2}:"):
        values = load(instead_of_row(row.format(TIMES[at]), at)).belt.values
    assert np.flatnonzero(np.isnan(values)).tolist() == [at]
    assert_array_equal(values[at + 1 :], THORAX[at + 1 :])


def test_two_lines_run_together_are_not_trusted(load):
    with pytest.warns(InputWarning, match="line 102:"):
        assert np.isnan(load(instead_of_row("4.00,1.4.04,77,88\n")).belt.values[100])


@pytest.mark.parametrize("line", ["MPY: soft reboot\n", HEADER])
def test_text_among_the_samples_is_skipped_with_a_warning(load, line):
    with pytest.warns(InputWarning, match="line 102:"):
        assert_clean(load(with_line(line)))


def test_a_cut_last_line_is_left_out(load):
    with pytest.warns(InputWarning, match="cut short"):
        assert_array_equal(load(CLEAN + "20.00,0.3").belt.values, THORAX)


def test_a_last_number_cut_short_is_left_out(load):
    counts = [str(20000 + n % 50) for n in range(100)]
    with pytest.warns(InputWarning, match="cut short"):
        assert load("\n".join([*counts, "20"]), fs=FS).belt.values[-1] == 20049


def test_empty_lines_in_a_lone_column_keep_the_clock(load):
    with pytest.warns(InputWarning, match="2 empty line"):
        values = load("thorax\n1\n2\n3\n\n\n6\n7\n\n\n", fs=FS).belt.values
    assert_array_equal(values, [1, 2, 3, np.nan, np.nan, 6, 7])


def test_a_gap_at_the_very_start_keeps_the_clock(load):
    values = load("thorax,abdomen\n" + ",\n" * 3 + "nan,nan\n1,5\n3,2\n", fs=FS).belt.values
    assert_array_equal(values, [np.nan] * 4 + [1, 3])


def test_a_slower_column_gets_its_own_rate(tmp_path):
    sparse = [value if n % 5 == 0 else "" for n, value in enumerate(ABDOMEN)]
    recording = read(table(tmp_path / "a.csv", HEADER.strip(), TIMES, THORAX, sparse))
    assert recording.signals["abdomen"].fs == 5
    assert_array_equal(recording.signals["abdomen"].values, ABDOMEN[::5])


def test_thousands_separators_are_read_when_plain_and_refused_when_not(load):
    assert load("t_s;chest\n0;987,5\n0,5;1.234,5\n1;1.234\n").belt.values.tolist() == [
        987.5,
        1234.5,
        1234,
    ]
    with pytest.raises(InputError, match=r"line 3 has 1,234.*thousands"):
        load("t_s\tchest\n0\t987\n1\t1,234\n2\t1,300\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        (HEADER + BODY.replace(".", ","), "line 1 names 3 columns, but the rows below have 6"),
        (HEADER + BODY.replace("\n", " mV\n"), r"line 2: '0.00,0.0000,2.8013 mV'"),
        (CLEAN + BODY, r"back in time at line 502 .*--fs HZ"),
        (CLEAN + "99999999,1,1\n", "spans 1157 days"),
        ("t_s,chest\n0,1\n1e-9,2\n2e-9,1\n", r"rate of 1e\+09 Hz"),
        ("1," * (limits.LONGEST_LINE // 2 + 1), "line of over"),
        (("1," * 2000 + "\n") * 3, "2000 channels"),
        (b"PK\x03\x04" + bytes(100), "save it as CSV"),
        (bytes(range(256)) * 4, "not EDF, audio, a table or a log"),
    ],
    ids=range(11),
)
def test_an_unusable_table_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_a_rate_is_the_way_out_of_unusable_times(load):
    with pytest.warns(InputWarning, match="taken as even"):
        assert len(load(CLEAN + BODY, fs=FS).belt.values) == 2 * len(THORAX)


def test_line_numbers_and_samples_hold_across_the_pieces_of_a_long_file(load):
    rows = [f"{n * 40},{n % 997}\n" for n in range(60_000)]
    rows[50_000] = f"{50_000 * 40},oops\n"
    with pytest.warns(InputWarning, match="line 50003:"):
        values = load("# a comment\nms,chest\n" + "".join(rows)).belt.values
    assert_array_equal(np.delete(values, 50_000), np.delete(np.arange(60_000) % 997, 50_000))


NIGHT = [datetime(2024, 3, 1, 23, 59, 50) + timedelta(seconds=t) for t in TIMES]
STAMPS = {
    "Time (ms)": np.round(TIMES * 1000),
    "ticks_us": (np.arange(len(TIMES)) * 40_000 - 3_000_000) % (1 << 30),
    "timestamp": 1.7e12 + np.round(TIMES * 1000),
    "time": [f"{t:%H:%M:%S.%f}" for t in NIGHT],
    "Time": [f"{t:%H:%M:%S}" for t in NIGHT],
    "clock": [f"{t:%m/%d/%Y %I:%M:%S.%f %p}" for t in NIGHT],
    "datetime": [f"{t.isoformat()}+01:00" for t in NIGHT],
    "elapsed": [f"{t:%M:%S.%f}" for t in NIGHT],
    "t": np.round(TIMES, 1),
    "seconds": np.floor(TIMES + 0.6),
}


@pytest.mark.parametrize("label", STAMPS)
def test_times_in_any_form_give_the_rate(tmp_path, label):
    header = f"{label},thorax,abdomen"
    assert_clean(read(table(tmp_path / "a.csv", header, STAMPS[label], THORAX, ABDOMEN)))


def test_dated_times_give_the_start(tmp_path):
    assert read(table(tmp_path / "a.csv", "time,chest", NIGHT, THORAX)).start == NIGHT[0]


def test_a_guessed_unit_of_time_is_said_and_can_be_set(tmp_path):
    path = table(tmp_path / "a.csv", "time,chest", np.round(TIMES * 1000), THORAX)
    with pytest.warns(InputWarning, match="taken as milliseconds: 25 Hz"):
        assert read(path).belt.fs == FS
    assert read(path, fs=25_000).belt.fs == 25_000


def test_the_end_of_summer_time_does_not_run_backward(tmp_path):
    times = [t + timedelta(hours=3 if n < 250 else 2) for n, t in enumerate(NIGHT)]
    with pytest.warns(InputWarning, match="summer time"):
        assert_clean(read(table(tmp_path / "a.csv", "time,thorax,abdomen", times, THORAX, ABDOMEN)))


@pytest.mark.parametrize("fs", [10, 12.5, 30, 60, 80, 96, 104, 125, 128, 256, 1000])
@pytest.mark.parametrize("digits", [0, 2, 3])
def test_rounded_times_are_not_mistaken_for_gaps(tmp_path, fs, digits):
    belt = breathing(min(60, 12_000 / fs), fs)[0]
    times = np.round(np.arange(len(belt)) / fs, digits)
    found = read(table(tmp_path / "a.csv", "time_s,chest", times, belt)).belt
    assert found.fs == pytest.approx(fs, rel=1e-3 if fs % 1 else 0)
    assert_array_equal(found.values, belt)


@pytest.mark.parametrize("label", ["time_s", "sample"])
def test_missing_rows_become_gaps_on_a_true_clock(tmp_path, label):
    kept = np.ones(len(TIMES), bool)
    kept[[40, 77, 78]] = kept[200:350] = False
    times = TIMES if label == "time_s" else np.arange(len(TIMES))
    with pytest.warns(InputWarning, match=r"3 place\(s\), for 6.12 s"):
        belt = read(
            table(tmp_path / "a.csv", f"{label},chest", times[kept], THORAX[kept]), fs=FS
        ).belt
    assert_array_equal(belt.values, np.where(kept, THORAX, np.nan))


@pytest.mark.parametrize("burst", [1, 10])
def test_arrival_times_with_a_stall_and_a_loss_give_only_the_loss(tmp_path, burst):
    belt, random = breathing(300)[0], np.random.default_rng(1)
    rows = np.arange(len(belt))
    arrived = (rows // burst + 1) * burst / FS + random.exponential(0.02, len(rows))[rows // burst]
    arrived[1000] += 1.5
    kept = (rows < 4000) | (rows >= 4500)
    stamps = np.maximum.accumulate(arrived).round(4)
    with pytest.warns(InputWarning, match="1 place"):
        found = read(table(tmp_path / "a.csv", "time_s,chest", stamps[kept], belt[kept])).belt
    assert found.fs == FS
    assert_array_equal(found.values, np.where(kept, belt, np.nan))


def test_a_wandering_rate_is_put_on_an_even_clock(tmp_path):
    times = np.cumsum(np.repeat([0.04, 0.046], 1500)) - 0.04
    found = read(table(tmp_path / "a.csv", "time_s,chest", times, np.sin(1.5 * times))).belt
    assert found.seconds == pytest.approx(times[-1], abs=0.1)
    assert_allclose(
        found.values[:-1], np.sin(1.5 * np.arange(len(found.values) - 1) / found.fs), atol=0.01
    )


@given(
    values=st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=2, max_size=8),
    delimiter=st.sampled_from(",;\t|"),
    commas=st.booleans(),
    quote=st.sampled_from(["", '"']),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_numbers_come_back_from_any_dialect(
    tmp_path_factory, values, delimiter, commas, quote, encoding, ending
):
    values = [0.5, *values]
    rows = [("time_s", "chest"), *((str(n / 4), str(v)) for n, v in enumerate(values))]
    mark = "," if commas and (quote or delimiter != ",") else "."
    lines = (delimiter.join(quote + c.replace(".", mark) + quote for c in row) for row in rows)
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes((ending.join(lines) + ending).encode(encoding))
    belt = read(path).belt
    assert belt.fs == 4
    assert_array_equal(belt.values, values)


@pytest.mark.filterwarnings("ignore::eupnea.errors.InputWarning")
@given(st.lists(st.tuples(st.integers(0, 400), st.text('0123456789,;.:-e"# \n\t', max_size=6))))
def test_a_damaged_table_is_read_or_refused_in_one_line(tmp_path_factory, edits):
    text = CLEAN[:400]
    for at, new in edits:
        text = text[:at] + new + text[at + 2 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text)
    try:
        outcome = read(path)
    except InputError as cause:
        outcome = str(cause)
    assert "\n" not in outcome if isinstance(outcome, str) else outcome.roles


@pytest.mark.parametrize("stray", ["0.00", "4000004.00"])
def test_one_garbled_time_does_not_cost_the_night(load, stray):
    with pytest.warns(InputWarning, match="out of order, first at line 102"):
        assert_clean(load(instead_of_row(LINES[100].replace("4.00", stray, 1))))


def test_a_rate_given_is_not_overruled_by_a_column_that_merely_climbs(tmp_path):
    epochs = np.arange(len(TIMES)) // 60 + 1
    path = table(tmp_path / "a.csv", "block,thorax,abdomen", epochs, THORAX, ABDOMEN)
    assert_clean(read(path, fs=FS))


def test_empty_lines_straight_under_a_lone_header_keep_the_clock(load):
    with pytest.warns(InputWarning, match="50 empty line"):
        values = load("thorax\n" + "\n" * 50 + "1\n2\n", fs=FS).belt.values
    assert_array_equal(values, [np.nan] * 50 + [1, 2])


def test_two_columns_of_whole_numbers_under_a_title_are_not_decimal_commas(load):
    rows = "".join(f"{n * 40},{500 + n % 9}\n" for n in range(50))
    assert load("Chest belt\n" + rows, fs=FS).belt.values[:3].tolist() == [500, 501, 502]


def test_times_that_may_be_hours_and_minutes_are_not_guessed(tmp_path):
    path = tmp_path / "minutes.csv"
    path.write_text("time,thorax\n" + "".join(f"22:{n // 600:02},{n % 7}\n" for n in range(6000)))
    with pytest.raises(InputError, match=r"600 Hz as minutes.* 10 Hz as hours.*--fs"):
        read(path)
    for fs in (10, 600):
        assert read(path, fs=fs).belt.fs == pytest.approx(fs)


@pytest.mark.parametrize(("first", "period"), [(0, 16), (0, 256), (1, 250)])
def test_a_counter_that_wraps_shows_lost_rows(tmp_path, first, period):
    kept = np.arange(len(TIMES)) % 45 < 42
    kept[-1] = True
    numbers = first + np.arange(len(TIMES)) % period
    with pytest.warns(InputWarning, match="11 place"):
        belt = read(table(tmp_path / "a.csv", "seq,chest", numbers[kept], THORAX[kept]), fs=FS).belt
    assert_array_equal(belt.values, np.where(kept, THORAX, np.nan))


def test_times_may_count_in_parts_of_a_second(tmp_path):
    ticks = 256 * 1_700_000_000 + 2 * np.arange(len(THORAX))
    recording = read(table(tmp_path / "a.csv", "time [s/256],chest", ticks, THORAX))
    assert (recording.belt.fs, recording.start.timestamp()) == (128, 1_700_000_000)


def test_time_zero_stays_on_a_first_row_whose_time_is_unreadable(load):
    with pytest.warns(InputWarning, match="line 2:"):
        values = load(instead_of_row("#DIV/0!,1,1\n", 0)).belt.values
    assert_array_equal(values, [np.nan, *THORAX[1:]])


def test_text_among_untimed_samples_adds_no_sample_to_a_later_column(load):
    lines = UNTIMED.replace("thorax", "ecg").splitlines(keepends=True)
    with pytest.warns(InputWarning, match="skipped"):
        belt = load("".join([*lines[:99], "rebooted\n", *lines[99:]]), fs=FS).belt
    assert_array_equal(belt.values, ABDOMEN)


@pytest.mark.parametrize(
    ("date", "day"),
    [
        ("25/03/2024", 25),
        ("3/25/2024", 25),
        ("04.03.2024", 4),
        ("4 Mar 2024", 4),
        ("4/3/2024", None),
    ],
)
def test_a_date_is_known_only_if_it_can_be_read_one_way(tmp_path, date, day):
    times = [f"{date} 22:00:{t:06.3f}" for t in TIMES]
    start = read(table(tmp_path / "a.csv", "time,chest", times, THORAX)).start
    assert start == (datetime(2024, 3, day) if day else UNKNOWN_DAY).replace(hour=22)
