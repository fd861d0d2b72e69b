"""Runs compiled calls side by side, on as many threads as NumPy's BLAS is allowed."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

from hierpd.runtime.deadline import check_deadline

_TAKEN_FROM_BLAS = ContextVar("threads", default=1)
_TALL = 2000
"""Rows from which a gradient is mostly sums over them."""


def n_threads() -> int:
    """So one setting, such as OPENBLAS_NUM_THREADS or threadpoolctl's, limits both."""
    return max(min((library.num_threads for library in _blas()), default=1), threads_taken())


class _OneBlasThread:
    """BLAS has one setting for the whole process. So where blocks in several threads overlap, the first to
    enter sets it and the last to leave restores it: each restoring what it found would leave it at one."""

    def __init__(self) -> None:
        self._lock, self._n_inside = Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._n_inside == 0:
                self._before = [library.num_threads for library in _blas()]
                _set_blas_threads([1] * len(self._before))
            self._n_inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if self._n_inside == 0:
                _set_blas_threads(self._before)


def _set_blas_threads(counts: list[int]) -> None:
    for library, count in zip(_blas(), counts, strict=True):
        library.set_num_threads(count)
    OpenBLASController.clear_controlling_thread()  # Or threadpoolctl would ignore every other thread.


one_blas_thread = _OneBlasThread()
"""`with one_blas_thread:` keeps BLAS, and with it hierpd's own threads, to one."""


@contextmanager
def taking_threads_from_blas() -> Iterator[None]:
    """After each call BLAS's threads spin for a while, on the very cores that ours need."""
    token = _TAKEN_FROM_BLAS.set(n_threads())
    try:
        with one_blas_thread if threads_taken() > 1 else nullcontext():
            yield
    finally:
        _TAKEN_FROM_BLAS.reset(token)


def taking_threads_if_tall(n_rows: int) -> AbstractContextManager[None]:
    return taking_threads_from_blas() if n_rows >= _TALL else nullcontext()


def threads_taken() -> int:
    """Over so many threads a caller should itself spread its large matrix products."""
    return _TAKEN_FROM_BLAS.get()


def in_parallel(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], threads: int) -> list[Any]:
    """The results of `function` for each tuple of arguments. Whichever thread is free takes the next."""
    results: list[Any] = [None] * len(calls)
    waiting = enumerate(calls)

    def work() -> None:
        for number, arguments in waiting:
            results[number] = function(*arguments)

    try:
        wait_for_helpers = start_helpers(work, min(threads, len(calls)) - 1)
        for number, arguments in waiting:
            check_deadline()
            results[number] = function(*arguments)
    finally:
        deque(waiting, maxlen=0)  # After an interruption the helpers find nothing more to do.
    wait_for_helpers()
    return results


def start_helpers(work: Callable[[], None], n_helpers: int) -> Callable[[], None]:
    """So many threads call `work`. Returns a function that waits for them, and raises their errors."""
    outcomes: SimpleQueue[Exception | None] = SimpleQueue()
    for helper in range(n_helpers):
        _helper(os.getpid(), helper).put((work, outcomes))

    def wait() -> None:
        for _ in range(n_helpers):
            if error := outcomes.get():
                raise error

    return wait


@cache
def _blas() -> list[LibController]:
    """Without any that was built for one thread: CVXPY brings one, and it would hold us to that."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which is found only once it is loaded)

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if library.info().get("threading_layer") != "disabled"]


@cache
def _helper(process: int, number: int) -> SimpleQueue[Any]:
    """The inbox of a thread. A ThreadPoolExecutor's futures cost a seventh of a typical product's time.

    Each process has helpers of its own, since threads do not survive a fork.
    """
    inbox: SimpleQueue[Any] = SimpleQueue()

    def answer(work: Callable[[], None], outcomes: SimpleQueue[Exception | None]) -> None:
        try:
            work()
            outcomes.put(None)
        except Exception as error:
            outcomes.put(error)

    def serve() -> None:
        while True:
            answer(*inbox.get())

    Thread(target=serve, name="hierpd", daemon=True).start()
    return inbox
