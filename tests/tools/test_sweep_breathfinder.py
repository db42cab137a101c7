import csv

import numpy as np
import pytest

from tools.accuracy.sweep_breathfinder import AXES, main


@pytest.fixture
def belt(tmp_path):
    path = tmp_path / "belt.csv"
    times = np.arange(1500) / 25
    table = np.column_stack([times, np.sin(np.pi * times / 4) ** 2])
    np.savetxt(path, table, delimiter=",", header="time,thorax", comments="")
    return path


def test_a_labelled_file_gives_a_row_for_each_value_and_a_plot(belt, capsys):
    labels, plot = belt.with_name("labels.csv"), belt.with_name("sweep.html")
    labels.write_text("onset,duration\n" + "".join(f"{at},4\n" for at in range(0, 60, 4)))
    assert main([str(belt), "--labels", str(labels), "-o", str(plot)]) == 0
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    recall = {(row["parameter"], float(row["value"])): float(row["recall"]) for row in rows}
    assert list(recall) == [(name, value) for name, (_, values) in AXES.items() for value in values]
    assert recall["overlap", 0] < recall["overlap", 0.75] == 1
    assert recall["probability", 0.55] == 0
    assert "15 labelled breaths" in plot.read_text(encoding="utf-8")


def test_labels_without_whole_breaths_are_refused(belt, capsys):
    labels, plot = belt.with_name("labels.csv"), belt.with_name("sweep.html")
    labels.write_text("peak_s\n2\n6\n")
    assert main([str(belt), "--labels", str(labels), "-o", str(plot)]) == 2
    assert "marks no whole breaths" in capsys.readouterr().err
    assert not plot.exists()


def test_an_existing_plot_is_kept(belt, capsys):
    before = belt.read_bytes()
    assert main(["-o", str(belt)]) == 2
    assert "--force" in capsys.readouterr().err
    assert belt.read_bytes() == before
