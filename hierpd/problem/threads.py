"""Runs compiled calls side by side, on as many threads as NumPy's BLAS is allowed."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from queue import SimpleQueue
from threading import Thread
from typing import Any

from threadpoolctl import ThreadpoolController

from hierpd.problem.deadline import check_deadline

_TAKEN_FROM_BLAS = ContextVar("threads", default=1)


def n_threads() -> int:
    """So one setting, such as OPENBLAS_NUM_THREADS or threadpoolctl's, limits both."""
    return max(min((library.num_threads for library in _blas().lib_controllers), default=1), threads_taken())


@contextmanager
def taking_threads_from_blas() -> Iterator[None]:
    """After each call BLAS's threads spin for a while, on the very cores that ours need."""
    token = _TAKEN_FROM_BLAS.set(n_threads())
    try:
        with _blas().limit(limits=1) if threads_taken() > 1 else nullcontext():
            yield
    finally:
        _TAKEN_FROM_BLAS.reset(token)


def threads_taken() -> int:
    """Over so many threads a caller should itself spread its large matrix products."""
    return _TAKEN_FROM_BLAS.get()


def in_parallel(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], threads: int) -> list[Any]:
    """The results of `function` for each tuple of arguments. The calling thread takes its share."""
    results = []
    for start in range(0, len(calls), threads):
        check_deadline()
        own, *others = calls[start : start + threads]
        replies: list[SimpleQueue[Any]] = [SimpleQueue() for _ in others]
        for number, (arguments, reply) in enumerate(zip(others, replies, strict=True)):
            _helper(os.getpid(), number).put((function, arguments, reply))
        results.append(function(*own))
        for reply in replies:
            results.append(reply.get())
            if isinstance(results[-1], Exception):
                raise results[-1]
    return results


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _helper(process: int, number: int) -> SimpleQueue[Any]:
    """The inbox of a thread. A ThreadPoolExecutor's futures cost a seventh of a typical product's time.

    Each process has helpers of its own, since threads do not survive a fork.
    """
    inbox: SimpleQueue[Any] = SimpleQueue()

    def answer(function: Callable[..., Any], arguments: tuple[Any, ...], reply: SimpleQueue[Any]) -> None:
        try:
            reply.put(function(*arguments))
        except Exception as error:
            reply.put(error)

    def serve() -> None:
        while True:
            answer(*inbox.get())

    Thread(target=serve, name="hierpd", daemon=True).start()
    return inbox
