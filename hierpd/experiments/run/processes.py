"""Solving tasks in local worker processes."""

import os
import signal
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from multiprocessing import resource_tracker
from threading import Thread

import psutil
from joblib import Parallel, delayed, parallel_config

from hierpd.experiments.results.records import Record
from hierpd.experiments.run.tasks import Task, solve_task


def solve_in_processes(tasks: Iterator[Task], jobs: int) -> Generator[list[Record], None, None]:
    """Each task's records, as they finish.

    One worker's death ends all the running tasks. Each is tried again alone, so that only the culprit fails.
    """
    while interrupted := (yield from _solve_until_a_worker_dies(tasks, jobs)):
        for task in interrupted:
            if (yield from _solve_until_a_worker_dies([task], jobs)):
                yield task.failed("its worker died twice, perhaps for lack of memory")


def _solve_until_a_worker_dies(tasks: Iterable[Task], jobs: int) -> Generator[list[Record], None, list[Task]]:
    """Returns the tasks that were begun and not finished."""
    running: dict[int, Task] = {}
    calls = (delayed(_solve)(number, running.setdefault(number, task)) for number, task in enumerate(tasks))
    try:
        with (
            parallel_config("loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)),
            _interrupts_held(),
        ):
            # Data that joblib maps from disk is read-only, for which numba would compile anew.
            solved = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)(calls)
        with closing(solved):
            for number, records in solved:
                del running[number]
                yield records
    except BrokenExecutor:
        return list(running.values())
    return []


def _solve(number: int, task: Task) -> tuple[int, list[Record]]:
    return number, solve_task(task)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here never sees Ctrl-C, which is its parent's to handle."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    resource_tracker.ensure_running()  # started later, it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with(parent: int) -> None:
    """Make this worker end with its parent, even one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no mask, and sends Ctrl-C to every process.

    def watch() -> None:
        # Not by `getppid`, which on Windows keeps giving the id of a parent that has ended.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    Thread(target=watch, daemon=True).start()
