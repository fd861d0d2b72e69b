"""Solving tasks in local worker processes."""

import os
import signal
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from threading import Thread
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor

from hierpd.experiments.results.records import Record
from hierpd.experiments.run.tasks import Task, solve_task

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ONE_THREAD = dict.fromkeys(_THREAD_LIMITS, "1")  # The last is for Accelerate, which NumPy uses on macOS.
_ATTEMPTS = 2
_HANDOVER_SECONDS = 0.3


class Worker:
    """A pool of one process. In a shared pool, one death would fail the tasks of all the others."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._latest: Future[Any] | None = None

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
        try:
            with _interrupts_held():
                self._latest = self._pool.submit(function, *arguments)
            return self._latest
        except BrokenExecutor:  # it died since its last task began
            self.stop()
            return self.submit(function, *arguments)

    def stop(self) -> None:
        if self._pool is not None:
            self._await_handover()
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _await_handover(self) -> None:
        """The pool's own thread ends in a traceback if it is stopped before it has passed a task on."""
        latest, deadline = self._latest, time.monotonic() + _HANDOVER_SECONDS
        while latest and not (latest.running() or latest.done()) and time.monotonic() < deadline:
            time.sleep(0.001)


@contextmanager
def local_workers(count: int) -> Iterator[list[Worker]]:
    """Started at once, so that they import their libraries while the sweep is being planned."""
    workers = [Worker() for _ in range(count)]
    try:
        for worker in workers:
            worker.submit(os.getpid)
        yield workers
    finally:
        for worker in workers:
            worker.stop()


def solve_in_processes(tasks: Iterator[Task], workers: list[Worker]) -> Generator[list[Record], None, None]:
    """Each task's records, as they finish. A task whose worker dies is tried once more on a new one."""
    running: dict[Future[list[Record]], tuple[Worker, Task, int]] = {}

    def assign(worker: Worker, task: Task | None, attempt: int = 1) -> None:
        if task is not None:
            running[worker.submit(solve_task, task)] = (worker, task, attempt)

    for worker in workers:
        assign(worker, next(tasks, None))
    while running:
        future = wait(running, return_when=FIRST_COMPLETED).done.pop()
        worker, task, attempt = running.pop(future)
        died = isinstance(future.exception(), BrokenExecutor)
        if died and attempt < _ATTEMPTS:
            assign(worker, task, attempt + 1)
            continue
        records = (
            task.failed("its worker died twice, perhaps for lack of memory") if died else future.result()
        )
        try:  # The worker gets its next task first, or it would idle while these records are stored.
            assign(worker, next(tasks, None))
        finally:
            yield records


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


def _follow(parent: int) -> None:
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
