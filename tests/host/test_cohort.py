import logging
import os
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from eupnea.cohort import each_file
from eupnea.errors import InputError, warn
from eupnea.formats.edf.writer import write_edf
from eupnea.simulation import simulate


def job(file):
    warn(f"{file} is odd")
    if file == "refused":
        raise InputError("it has no belts")
    if file == "absent":
        Path(file).read_bytes()
    return len(file) / (file != "surprising")


def test_each_kind_of_failure_is_reported_and_the_rest_go_on(monkeypatch):
    monkeypatch.delenv("EUPNEA_DEBUG", raising=False)
    outcomes = list(each_file(job, ["refused", "absent", "surprising", "good"], jobs=1))
    assert [outcome.result for outcome in outcomes] == [None, None, None, 4]
    refused, absent, surprising, good = outcomes
    assert refused.error == "it has no belts"
    assert absent.error.startswith("cannot read absent")
    assert surprising.error.startswith("ZeroDivisionError")
    assert good.warnings == ("good is odd",)


def test_several_jobs_run_in_other_processes_and_keep_the_order(tmp_path):
    names = [str(tmp_path / name) for name in "abcd"]
    for size, name in enumerate(names[:3], 1):
        Path(name).write_bytes(b"x" * size)
    outcomes = each_file(os.path.getsize, names, jobs=2)
    assert [outcome.result for outcome in outcomes] == [1, 2, 3, None]
    process_ids = each_file(eval, ["__import__('os').getpid()"] * 2, jobs=2)
    assert os.getpid() not in {outcome.result for outcome in process_ids}


@pytest.fixture(scope="module")
def cluster():
    """A scheduler on loopback, and a worker in a process of its own."""
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as started:
        yield started


@pytest.mark.parametrize(
    "arguments",
    [("detect", "ord"), ("evaluate", "ord", "--json"), ("report", "-o", "trend.html", "--force")],
    ids=lambda arguments: arguments[0],
)
def test_a_cluster_gives_what_one_process_gives(arguments, cluster, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The worker started elsewhere, and the names are relative.
    for seed, name in enumerate(("a.edf", "c.edf")):
        write_edf(Path(name), simulate(600, seed, events_per_hour=40, reversed_belt="abdomen"))
    Path("b.edf").write_text("not a recording")

    def run(*how):
        result = command(*arguments, "a.edf", "b.edf", "c.edf", *how)
        return *result, [page.read_bytes() for page in tmp_path.glob("*.html")]

    tasks_before = cluster.scheduler.n_tasks
    status, out, err, pages = run("--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks == tasks_before + 3
    assert (status, out, err, pages) == run("--jobs", 1)
    assert status == 2
    assert err.count("error: ") == 1
    assert "c.edf" in out or b"c.edf" in pages[0]


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="`cluster` extra"):
        list(each_file(job, ["a"], scheduler="tcp://127.0.0.1:1"))
