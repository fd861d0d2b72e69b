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


def solve_on_cluster(tasks: Iterator[Task], address: str) -> Generator[list[Record], None, None]:
    """Each task's records, as they finish. Dask itself moves a dead worker's task to another."""
    with _connect(address) as client:
        running: dict[Any, Task] = {}
        while True:
            # Few at a time, since each carries its data; asked anew, since workers come and go.
            room = 2 * _threads(client, address) - len(running)
            for task in islice(tasks, max(room, 0)):
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    running[client.submit(solve_task, task, pure=False)] = task
            if not running:
                return
            for future in _finished(list(running)):
                yield _outcome(future, running.pop(future))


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


def _threads(client: Any, address: str) -> int:
    """How many tasks the cluster can run at once. Waits while that is none."""
    deadline = time.monotonic() + NO_WORKER_SECONDS
    warned = False
    while not (threads := _ask_threads(client, address)):
        if time.monotonic() > deadline:
            raise OSError(f"The scheduler at {address} has no worker. Finished cells are stored.")
        if not warned:
            warnings.warn(f"Waiting for a worker. Start one with `dask worker {address}`.", stacklevel=2)
            warned = True
        time.sleep(0.2)
    return threads


def _ask_threads(client: Any, address: str) -> int:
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
