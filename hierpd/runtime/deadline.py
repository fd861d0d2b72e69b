"""Lets `max_time` and Ctrl-C end work that is long in one piece, such as a large factorisation."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from threading import Event, Thread
from typing import TypeVar

from hierpd.runtime.jit import clock

Result = TypeVar("Result")

_DEADLINE = ContextVar("deadline", default=math.inf)
_CANCELLED: ContextVar[Event | None] = ContextVar("cancelled", default=None)
_POLL_SECONDS = 0.05


class OutOfTime(Exception):
    """The work in hand was given up. Whoever set the deadline keeps the last finished result."""


def deadline(moment: float) -> AbstractContextManager[None]:
    return nullcontext() if moment == _DEADLINE.get() else _until(moment)


@contextmanager
def _until(moment: float) -> Iterator[None]:
    token = _DEADLINE.set(moment)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def cancel_with(event: Event) -> None:
    """For a worker thread, which Ctrl-C does not reach: its work ends once `event` is set."""
    _CANCELLED.set(event)


def check_cancelled() -> None:
    if (event := _CANCELLED.get()) and event.is_set():
        raise CancelledError


def check_deadline() -> None:
    check_cancelled()
    if (moment := _DEADLINE.get()) < math.inf and clock() > moment:
        raise OutOfTime


def interruptibly(work: Callable[[], Result]) -> Result:
    """LAPACK cannot be stopped, so it runs in a thread that can be left to finish alone."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    while not wait([future], _POLL_SECONDS).done:
        check_deadline()
    return future.result()
