"""Solves the folds of a cross-validation side by side."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from time import perf_counter
from typing import Any

from hierpd.runtime.deadline import cancel_with
from hierpd.runtime.threads import one_blas_thread

# Quicker steps are mostly Python, which threads only slow down by waiting for each other.
_WORTH_THREADS_SECONDS = 0.05


@contextmanager
def threaded_map(n_threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """Gives a `map` that takes to threads once its calls are slow. Leaving, as on Ctrl-C, ends their work."""
    if n_threads == 1:
        yield map
        return
    cancelled, is_slow = Event(), False
    pool = ThreadPoolExecutor(n_threads, initializer=cancel_with, initargs=(cancelled,))

    def each(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        nonlocal is_slow
        start, results = perf_counter(), list[Any]()
        for done, item in enumerate(items):
            if is_slow:
                results += pool.map(function, items[done:])
                break
            results.append(function(item))
            is_slow = perf_counter() - start > _WORTH_THREADS_SECONDS
        is_slow = perf_counter() - start > _WORTH_THREADS_SECONDS / n_threads
        return iter(results)

    with one_blas_thread:
        try:
            yield each
        finally:
            cancelled.set()
            pool.shutdown(wait=False, cancel_futures=True)
