"""Lets compiled code share out batches of jobs among threads, with no Python in between.

One thread posts a batch, works on it too, and waits for the rest. The others keep watch while the board is
open. They do not sleep, since waking them would take as long as the pause between two batches.
"""

import os
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from hierpd.runtime.jit import inner

_IS_OPEN, _UNCLAIMED, _UNFINISHED = range(3)
_PATIENCE = 2_000_000
"""Looks at an empty board, about a second's worth. An interruption could leave it open."""

_give_way: Any = numba.types.ExternalFunction(
    "SwitchToThread" if os.name == "nt" else "sched_yield", numba.int32()
)
"""So a waiting thread does not hold up a working one where there are too few cores."""


def _atomic(operation: str) -> Any:
    """(array, place, operand) ↦ the number that was at that place."""

    def typed(_: Any, array: Any, place: Any, operand: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            return builder.atomic_rmw(operation, builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

        return numba.int64(array, numba.intp, numba.int64), generate

    return intrinsic(typed)


_add, _swap = _atomic("add"), _atomic("xchg")


def new_board() -> np.ndarray:
    return np.zeros(3, np.int64)


def set_open(board: np.ndarray, is_open: bool) -> None:
    board[_IS_OPEN] = is_open


@inner
def post(board: np.ndarray, n_jobs: int) -> None:
    _swap(board, _UNFINISHED, n_jobs)
    _swap(board, _UNCLAIMED, n_jobs)


@inner
def claim(board: np.ndarray, n_jobs: int) -> int:
    """The number of a job that no other thread gets. It is `n_jobs` or more if none is left."""
    return n_jobs - _add(board, _UNCLAIMED, -1)


@inner
def report_done(board: np.ndarray) -> None:
    _add(board, _UNFINISHED, -1)


@inner
def wait_until_done(board: np.ndarray) -> None:
    while _add(board, _UNFINISHED, 0) > 0:
        _give_way()


@inner
def wait_for_jobs(board: np.ndarray) -> bool:
    """False once the board is closed, or if nothing has come for long."""
    for _ in range(_PATIENCE):
        if not _add(board, _IS_OPEN, 0):
            break
        if _add(board, _UNCLAIMED, 0) > 0:
            return True
        _give_way()
    return False
