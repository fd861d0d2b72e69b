"""Compiles the inner loops with numba, and keeps a clock that leaves that out.

numba's cache misses an edit to a function that a kernel calls in another file. `make` clears it then.
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # Its type stubs lack the settings used here.

signed: Any = numba.intp
"""For counters that get passed on: numba would compile the callee a second time for a literal 0."""
unsigned: Any = numba.uintp
"""Index type for hot loops: a signed index might be negative, and that check blocks vectorisation."""

_SETTINGS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},  # Sums may be reordered; NaN and infinity keep their meaning.
    "forceinline": True,  # Otherwise fresh and cached code link different copies, which round differently.
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    try:
        return cast(Function, _njit(function, cache=True, nogil=True, **_SETTINGS))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(Function, _njit(function, nogil=True, **_SETTINGS))


def inner(function: Function) -> Function:
    """A function that only kernels call. Without a Python wrapper or a cache, it compiles faster."""
    return cast(Function, _njit(function, no_cpython_wrapper=True, **_SETTINGS))


def inlined(function: Function) -> Function:
    """`inner`, for a function that its kernel calls once: it is not also compiled on its own."""
    return cast(Function, _njit(function, inline="always", **_SETTINGS))


class _CompilerTime(event.Listener):
    seconds, _depth, _since = 0.0, 0, 0.0

    def on_start(self, event: Any) -> None:
        self._since = self._since if self._depth else perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        self.seconds += 0.0 if self._depth else perf_counter() - self._since


_COMPILER_TIME = _CompilerTime()
event.register("numba:compiler_lock", _COMPILER_TIME)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return perf_counter() - _COMPILER_TIME.seconds
