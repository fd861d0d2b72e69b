"""Products with the Hessian of many terms, each in one pass over a dense X.

Each block of rows goes to the scores, through the loss's curvature and back while it is in the cache. The
threads claim stretches of rows as they become free. Each stretch has a sum of its own, so the result depends
neither on which thread took it nor on how many there are.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hierpd.problem.job_board import (
    claim,
    new_board,
    post,
    report_done,
    set_open,
    wait_for_jobs,
    wait_until_done,
)
from hierpd.problem.tiles import (
    BLOCK,
    ENTRIES_PER_CALL,
    MOST_SHARES,
    TiledColumns,
    add_correlations,
    add_scores,
    normalise,
)
from hierpd.runtime.jit import inner, kernel, unsigned
from hierpd.runtime.threads import start_helpers

_FEWEST_BLOCKS = 2
_ENTRIES_PER_RUN = 600_000_000
"""With a costly prox between the products, that is still a fraction of a second."""


class _Hessian(NamedTuple):
    """H − UᵀU in the scores, divided by `size` so that single precision can hold it."""

    size: float
    blocks: np.ndarray
    eliminated: np.ndarray
    """U, (free coefficients, K, L)."""
    coupling: np.ndarray
    """U times the terms' columns."""


class _Job(NamedTuple):
    """What the threads read and write in one product."""

    board: np.ndarray
    weights: np.ndarray
    predicted: np.ndarray
    """U·scores, which is needed before all the scores are known."""
    products: np.ndarray
    """Of each stretch."""
    free_changes: np.ndarray
    """Each stretch's part of U·scores."""


class Pass(NamedTuple):
    x: np.ndarray
    tiles: np.ndarray
    lanes: np.ndarray
    units: np.ndarray
    column_of: np.ndarray
    bounds: np.ndarray
    """Of the stretches."""
    hessian: _Hessian
    job: _Job


def suits_one_pass(columns: TiledColumns) -> bool:
    return columns.n_entries <= ENTRIES_PER_CALL and columns.shape[1] >= _FEWEST_BLOCKS * BLOCK


class OnePass:
    """v ↦ correlate((H − UᵀU)·combine(v)), where entry e of v belongs to the column `column_of[e]`.

    `coupling` holds `correlate` of each row of U, `eliminated`.
    """

    def __init__(
        self,
        columns: TiledColumns,
        column_of: np.ndarray,
        blocks: np.ndarray,
        eliminated: np.ndarray,
        coupling: np.ndarray,
    ) -> None:
        size, dtype, n_free = float(np.abs(blocks).max()) or 1.0, columns.features.dtype, len(eliminated)
        eliminated = eliminated.reshape(n_free, *columns.shape) / math.sqrt(size)
        hessian = _Hessian(size, (blocks / size).astype(dtype, "C"), eliminated, coupling / math.sqrt(size))
        bounds = _stretches(columns.shape[1])
        n_stretches = len(bounds) - 1
        job = _Job(
            board=new_board(),
            weights=np.zeros(columns.shape_of_lanes, dtype),
            predicted=np.empty(n_free),
            products=np.empty((n_stretches, *columns.shape_of_lanes), dtype),
            free_changes=np.empty((n_stretches, n_free)),
        )
        self._pass = Pass(
            columns.features, columns.tiles, columns.lanes, columns.units, column_of, bounds, hessian, job
        )
        self._n_helpers = min(columns.threads, n_stretches) - 1
        self.products_per_run = _ENTRIES_PER_RUN // columns.n_entries + 1

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return self.run(times_in_one_pass, vector)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls a kernel with the `Pass` first. The other threads help with each of its products."""
        board = self._pass.job.board
        try:
            set_open(board, True)
            wait_for_helpers = start_helpers(partial(_help, self._pass), self._n_helpers)
            result = function(self._pass, *arguments)
        finally:
            set_open(board, False)
        wait_for_helpers()
        return result


def _stretches(n_rows: int) -> np.ndarray:
    """Their bounds. They get shorter and shorter, so that there are few, and yet the threads end together."""
    bounds = [0]
    while (left := n_rows - bounds[-1]) > 0:
        bounds.append(bounds[-1] + min(BLOCK * math.ceil(left / (MOST_SHARES * BLOCK)), left))
    return np.array(bounds)


@kernel
def times_in_one_pass(state: Pass, vector: np.ndarray) -> np.ndarray:
    job, values, scaled = state.job, np.zeros(len(state.units)), np.empty(len(state.units))
    for e in range(len(vector)):
        values[unsigned(state.column_of[e])] += vector[e]
    for t in range(len(values)):
        scaled[t] = values[t] * state.units[t]
    size = normalise(scaled, state.lanes, job.weights)
    for c in range(len(job.predicted)):
        job.predicted[c] = _dot(state.hessian.coupling[c], values) / size
    post(job.board, len(job.products))
    _sum_stretches(state)
    wait_until_done(job.board)
    total, product = _total(state, size), np.empty(len(vector))
    for e in range(len(vector)):
        product[e] = total[unsigned(state.column_of[e])]
    return product


@kernel
def _help(state: Pass) -> None:
    while wait_for_jobs(state.job.board):
        _sum_stretches(state)


@inner
def _sum_stretches(state: Pass) -> None:
    job, bounds, n_stretches = state.job, state.bounds, len(state.job.products)
    # Each thread has its own: neighbouring blocks of a shared array would fight over a cache line.
    shape = state.hessian.eliminated.shape[1:]
    scores, bent = np.empty(shape, state.x.dtype), np.empty(shape, state.x.dtype)
    for _ in range(n_stretches):
        number = claim(job.board, n_stretches)
        if number >= n_stretches:
            break
        products, free_changes = job.products[number], job.free_changes[number]
        products.fill(0)
        free_changes.fill(0)
        for start in range(bounds[number], bounds[number + 1], BLOCK):
            end = min(start + BLOCK, bounds[-1])
            for k in range(len(scores)):
                for row in range(unsigned(start), unsigned(end)):
                    scores[k, row], bent[k, row] = 0, 0
            add_scores(state.x, state.tiles, job.weights, scores, start, end)
            _bend(state.hessian, job.predicted, scores, bent, free_changes, start, end)
            add_correlations(state.x, state.tiles, bent, products, start, end)
        report_done(job.board)


@inner
def _bend(
    hessian: _Hessian,
    predicted: np.ndarray,
    scores: np.ndarray,
    bent: np.ndarray,
    free_changes: np.ndarray,
    start: int,
    end: int,
) -> None:
    for k in range(len(scores)):
        for other in range(len(scores)):
            for row in range(unsigned(start), unsigned(end)):
                bent[k, row] += hessian.blocks[k, other, row] * scores[other, row]
        for c in range(len(free_changes)):
            free_changes[c] += _dot(hessian.eliminated[c, k, start:end], scores[k, start:end])
            for row in range(unsigned(start), unsigned(end)):
                bent[k, row] -= predicted[c] * hessian.eliminated[c, k, row]


@inner
def _total(state: Pass, size: float) -> np.ndarray:
    """Also mends the rounding error in the predicted U·scores, which features far from zero would magnify."""
    job, hessian = state.job, state.hessian
    products, factor = job.products.reshape(len(job.products), -1), size * hessian.size
    by_lane, total = np.zeros(products.shape[1], products.dtype), np.empty(len(state.units))
    for number in range(len(products)):
        for lane in range(len(by_lane)):
            by_lane[lane] += products[number, lane]
    for t in range(len(total)):
        total[t] = factor * state.units[t] * by_lane[unsigned(state.lanes[t])]
    for c in range(len(job.predicted)):
        error = -job.predicted[c]
        for number in range(len(products)):
            error += job.free_changes[number, c]
        for t in range(len(total)):
            total[t] -= factor * error * hessian.coupling[c, t]
    return total


@inner
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total
