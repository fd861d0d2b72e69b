"""Faults that take real processes."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import joblib
import psutil
import pytest

import hierpd
from hierpd.cli import main
from hierpd.experiments.results import cell_store
from hierpd.experiments.run import cluster
from tests.experiments.sweeps import GRID, SMALL, assert_same_results, start, stored_paths, sweep, wait_until

LONG = GRID.replace("repeats: 2", "repeats: 15")
ENDLESS = SMALL + "lambda: 1\nsolver: pd\nmode: paper\ntrack_limit: no\ntol: 0\nmax_time: 600\n"
needs_two_cores = pytest.mark.skipif(joblib.cpu_count() < 2, reason="--jobs 2 needs two cores")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "grid.yaml").write_text(LONG)
    assert main(["sweep", str(folder / "grid.yaml"), "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def spawn(cli):
    started = []

    def process(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    Path("grid.yaml").write_text(LONG)
    yield process
    for each in started:
        with suppress(ProcessLookupError):
            os.killpg(each.pid, signal.SIGKILL)
        each.communicate()


def workers_of(pid):
    workers = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            workers += [child] if "popen_loky" in " ".join(child.cmdline()) else []
    return workers


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@needs_two_cores
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(cli, spawn, unbroken, stop, status):
    process = spawn("hierpd", "sweep", "grid.yaml", "--jobs", 2)
    wait_until(stored_paths)
    workers = workers_of(process.pid)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    _, err = process.communicate(timeout=30)
    assert (process.returncode, len(workers), "Traceback" in err) == (status, 2, False), err
    wait_until(lambda: all(map(has_ended, workers)), 10)
    finished = len(stored_paths())
    assert finished < 30
    assert sweep(cli, LONG).json["reused"] == 3 * finished
    assert_same_results("results", unbroken)


@needs_two_cores
def test_ctrl_c_while_workers_start_shows_no_traceback(spawn):
    process = spawn("hierpd", "sweep", "grid.yaml", "--jobs", 2)
    wait_until(lambda: [w for w in workers_of(process.pid) if w.cpu_times().user > 0.1])
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=30) == ("", "Interrupted.\n")


def test_ctrl_c_stops_a_long_solve(spawn):
    Path("endless.yaml").write_text(ENDLESS)
    process = spawn("hierpd", "run", "endless.yaml")
    wait_until(Path("results").exists)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(1.5)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=10) == ("", "Interrupted.\n")
    assert process.returncode == 130


def after_first_path(monkeypatch, action):
    save, actions = cell_store.save_path, [action]

    def save_then_act(*arguments):
        save(*arguments)
        while actions:
            actions.pop()()

    monkeypatch.setattr(cell_store, "save_path", save_then_act)


@needs_two_cores
def test_a_solver_that_kills_its_worker_fails_only_its_own_cell(cli):
    Path("mine.py").write_text(
        "import os, hierpd\nhierpd.register_solver('dies')(lambda problem: os._exit(1))"
    )
    grid = SMALL + "lambda: 5\nsweep: [{solver: dies}, {seed: [0, 1, 2, 3, 4, 5]}]"
    outcome = sweep(cli, grid, "--jobs", 2, "--plugin", "mine.py")
    assert (outcome.status, "its worker died twice" in outcome.err) == (1, True)
    assert list(hierpd.load_sweep().status) == ["failed"] + 6 * ["converged"]


def test_a_task_runs_every_blas_on_one_thread():
    code = (
        "from hierpd.experiments.run.tasks import Task, solve_task; import hierpd, threadpoolctl\n"
        "solve_task(Task([], None)); hierpd.solve([[1.0], [2.0]], [1.0, 3.0], 0.1)\n"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    two = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=two, text=True) == "{1}\n"


def test_two_sweeps_share_a_folder(cli, spawn, unbroken):
    pair = [spawn("hierpd", "sweep", "grid.yaml") for _ in range(2)]
    assert [process.wait(120) for process in pair] == [0, 0]
    assert found_all_stored(sweep(cli, LONG))
    assert_same_results("results", unbroken)


def found_all_stored(outcome):
    return (outcome.json["solved"], "damaged" in outcome.err) == (0, False)


def test_a_full_disk_loses_no_finished_path(cli, spawn, unbroken):
    room = max(file.stat().st_size for file in stored_paths(unbroken)) + 1000  # too little to gather them
    process = spawn(
        *("hierpd", "sweep", "grid.yaml"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "the disk is full" in process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert found_all_stored(sweep(cli, LONG))


def test_data_beyond_a_memory_cap_is_refused_before_it_is_made(spawn):
    process = spawn(
        *("hierpd", "run", "--set", "dataset={samples: 100000, features: 3000}"),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)),
    )
    assert "Lower dataset.samples" in process.communicate(timeout=120)[1]
    assert process.returncode == 2


def test_a_dask_cluster_needs_no_shared_disk_and_survives_a_killed_worker(cli, spawn, unbroken, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (elsewhere := Path("elsewhere").resolve()).mkdir()
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    options = {"cwd": elsewhere, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    scheduler = spawn("dask", "scheduler", *local, "--port", 0, "--scheduler-file", "at.json", **options)
    at = elsewhere / "at.json"
    address = json.loads(wait_until(lambda: at.exists() and at.read_text()))["address"]
    single = ("--no-nanny", "--nthreads", 1, "--local-directory", ".")
    workers = [spawn("dask", "worker", address, *local, *single, **options) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    after_first_path(monkeypatch, workers[0].kill)
    assert sweep(cli, LONG, "--scheduler", address).status == 0
    assert workers[0].wait(10) == -9
    assert not list(elsewhere.rglob("*.h5"))
    assert_same_results("results", unbroken)

    scheduler.kill()
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    unreachable = sweep(cli, GRID, "--scheduler", address, "--out", "other")
    assert (unreachable.status, address in unreachable.err) == (2, True)
    assert sweep(cli, GRID, "--scheduler", "127.0.0.1:port", "--out", "other").status == 2
    assert len(hierpd.load_sweep()) == 90


def test_a_dask_cluster_that_scales_from_zero_starts(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 20)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as scaling:
        scaling.adapt(minimum=0, maximum=1, interval="20ms", wait_count=1000)
        outcome = sweep(cli, GRID, "--scheduler", scaling.scheduler_address)
    assert (outcome.status, outcome.json["solved"]) == (0, 12)
