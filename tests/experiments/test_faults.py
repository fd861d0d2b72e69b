"""Kills, full disks and lost workers. A process takes seconds to start, so few tests have their own."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import joblib
import psutil
import pytest

import hierpd
from hierpd.cli import main
from hierpd.experiments.config.experiment import read_experiment
from hierpd.experiments.results import cell_store
from hierpd.experiments.run import cluster
from hierpd.experiments.run.sweep import run_sweep
from tests.experiments.sweeps import GRID, SMALL, assert_same_results, start, stored_paths, sweep, wait_until

LONG = GRID.replace("repeats: 2", "repeats: 15")
ENDLESS = SMALL + "lambda: 1\nsolver: pd\nmode: paper\ntrack_limit: no\ntol: 0\nmax_time: 600\n"
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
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
    assert not list(Path("results").rglob("*.tmp"))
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


def test_a_sweep_may_finish_in_the_folder_of_one_that_is_under_way(cli, monkeypatch):
    sweep(cli, GRID, "--out", "alone")
    second = []
    after_first_path(
        monkeypatch, lambda: second.append(run_sweep(read_experiment("grid.yaml"), Path("results")))
    )
    first = sweep(cli, GRID).json
    assert (first["solved"], second[0].solved, len(stored_paths())) == (12, 9, 4)
    assert found_all_stored(sweep(cli, GRID))
    assert_same_results("results", "alone")


def found_all_stored(outcome):
    return (outcome.json["solved"], "damaged" in outcome.err) == (0, False)


@contextmanager
def limited(kind, size):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


def test_a_full_disk_loses_no_finished_path(cli, unbroken):
    room = max(file.stat().st_size for file in stored_paths(unbroken)) + 1000  # too little to gather them
    with limited(resource.RLIMIT_FSIZE, room):
        outcome = sweep(cli, LONG)
    assert (outcome.status, "the disk is full" in outcome.err) == (1, True)
    assert found_all_stored(sweep(cli, LONG))


def test_data_beyond_a_memory_cap_is_refused_before_it_is_made(cli):
    with limited(resource.RLIMIT_AS, psutil.Process().memory_info().vms + 500_000_000):
        outcome = cli("run", "--set", "dataset={samples: 40000, features: 1000}")  # a gigabyte
    assert (outcome.status, "Lower dataset.samples" in outcome.err) == (2, True)


def test_a_dask_cluster_needs_no_shared_disk_and_survives_a_killed_worker(cli, spawn, unbroken, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (elsewhere := Path("elsewhere").resolve()).mkdir()
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOOPBACK) as local:
        address = local.scheduler_address
        worker = spawn(
            *("dask", "worker", address, "--no-nanny", "--nthreads", 1, "--local-directory", "."),
            *("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            cwd=elsewhere,
            stderr=subprocess.DEVNULL,
        )
        after_first_path(monkeypatch, lambda: (worker.kill(), local.scale(1)))
        assert sweep(cli, LONG, "--scheduler", address).status == 0
    assert worker.wait(10) == -9
    assert not list(elsewhere.rglob("*.h5"))
    assert_same_results("results", unbroken)

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    unreachable = sweep(cli, GRID, "--scheduler", address, "--out", "other")
    assert (unreachable.status, address in unreachable.err) == (2, True)
    assert sweep(cli, GRID, "--scheduler", "127.0.0.1:port", "--out", "other").status == 2
    assert len(hierpd.load_sweep()) == 90


def test_a_dask_cluster_that_scales_from_zero_starts(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 20)
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOOPBACK) as scaling:
        scaling.adapt(minimum=0, maximum=1, interval="20ms", wait_count=1000)
        outcome = sweep(cli, GRID, "--scheduler", scaling.scheduler_address)
    assert (outcome.status, outcome.json["solved"]) == (0, 12)
