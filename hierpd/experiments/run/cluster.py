"""Solving tasks on a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from hierpd.errors import InputError
from hierpd.experiments.results.records import Record
from hierpd.experiments.run.tasks import Task, solve_task

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 600.0
_SPARE_TASKS = 16
"""They are sent even if there is no worker, since a cluster that scales starts workers for them."""


def solve_on_cluster(tasks: Iterator[Task], address: str) -> Generator[list[Record], None, None]:
    """Each task's records, as they finish. Dask itself moves a dead worker's task to another."""
    with _connect(address) as client:
        running: dict[Any, Task] = {}
        last_worker_seen = time.monotonic()
        while True:
            # Few at a time, since each carries its data; asked anew, since workers come and go.
            threads = _threads(client, address)
            room = 2 * threads + _SPARE_TASKS - len(running)
            for task in islice(tasks, max(room, 0)):
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    running[client.submit(solve_task, task, pure=False)] = task
            if not running:
                return
            for future in _finished(list(running)):
                yield _outcome(future, running.pop(future))
            if threads:
                last_worker_seen = time.monotonic()
            else:
                _check_wait(time.monotonic() - last_worker_seen, address)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install hierpd with its extra, as hierpd[cluster]."
        ) from None
    for name in ("distributed", "distributed.client"):  # they log tracebacks for what we report in a line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # a client with a malformed address hangs as it closes
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Give the address that `dask scheduler` "
            "prints, such as tcp://HOST:8786."
        ) from error


def _check_wait(seconds: float, address: str) -> None:
    if seconds > NO_WORKER_SECONDS:
        raise OSError(f"The scheduler at {address} has no worker. Finished cells are stored.")
    if seconds > CONNECT_SECONDS:
        advice = f"Unless the cluster starts its own, run `dask worker {address}`."
        warnings.warn(f"Waiting for a worker. {advice}", stacklevel=2)


def _threads(client: Any, address: str) -> int:
    """How many tasks the cluster can run at once."""
    with suppress(OSError, RuntimeError):
        if client.status == "running":
            return sum(client.nthreads().values())
    raise OSError(f"Lost the scheduler at {address}. Finished cells are stored: run this again to resume.")


def _finished(futures: list[Any]) -> list[Any]:
    """Those that are done, after a second at most."""
    deadline = time.monotonic() + 1
    while not (done := [future for future in futures if future.done()]) and time.monotonic() < deadline:
        time.sleep(0.01)
    return done


def _outcome(future: Any, task: Task) -> list[Record]:
    try:
        return future.result()
    except Exception as error:
        return task.failed(f"on the cluster, {type(error).__name__}: {error}")
