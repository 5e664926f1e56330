"""However a study is run, stopped and carried on, its tables are the same."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

import railmarket

STUDY = ["compare", "ho2012", "--policy", "fcfs", "--policy", "hwtp", "--seed", "3", "--json"]
TABLES = ["runs.csv", "runs.parquet", "services.csv", "services.parquet", "summary.csv", "differences.csv"]
TABLES += ["setting_differences.csv"]


def start(folder, runs, *words, **keys):
    command = [sys.executable, "-m", "railmarket", *STUDY, "--runs", str(runs), "--out", str(folder), *words]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keys)


def finish(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return json.loads(out)


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def until_grown(folder, size=60_000):
    journal = folder / "journal.sqlite"
    until(lambda: journal.exists() and journal.stat().st_size > size)


@pytest.fixture(scope="module")
def runs():
    return 600


@pytest.fixture(scope="module")
def plain(runs, tmp_path_factory):
    """The tables of the study when one worker runs it and nothing goes wrong."""
    folder = tmp_path_factory.mktemp("plain")
    finish(start(folder, runs, "--jobs", "1"))
    return tables(folder)


@pytest.mark.slow
def test_study_survives_ctrl_c_a_kill_and_a_full_disk_and_keeps_a_second_writer_out(runs, plain, tmp_path):
    # A shell's background jobs ignore Ctrl-C, and would pass that on.
    listening = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start(tmp_path, runs, "--jobs", "2", **listening)
    until_grown(tmp_path)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(railmarket.InputError, match="another study is writing"):
        railmarket.compare("ho2012", ["fcfs", "hwtp"], seed=3, out=tmp_path)
    os.killpg(process.pid, signal.SIGINT)
    process.send_signal(signal.SIGCONT)
    assert process.communicate(timeout=60)[1].endswith("The same command carries on from here.\n")
    assert process.returncode == 130

    size = (tmp_path / "journal.sqlite").stat().st_size + 30_000
    process = start(tmp_path, runs, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    assert "journal.sqlite: cannot be written" in process.communicate(timeout=120)[1]
    assert process.returncode == 2

    process = start(tmp_path, runs, "--jobs", "2")
    until_grown(tmp_path, size)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.communicate(timeout=60)
    until(lambda: not any(worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers))

    assert 0 < finish(start(tmp_path, runs, "--jobs", "2"))["reused"] < runs
    assert tables(tmp_path) == plain


@pytest.mark.slow
def test_dask_cluster_gives_the_same_tables_though_a_worker_is_killed_midway(runs, plain, tmp_path):
    import distributed

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, silence_logs=50) as cluster:
        process = start(tmp_path, runs, "--scheduler", cluster.scheduler_address)
        until_grown(tmp_path)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        assert process.poll() is None
        assert finish(process)["failed"] == 0
    assert tables(tmp_path) == plain
