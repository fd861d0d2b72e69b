"""A product with the Hessian of many terms in one pass over a dense X, and one meeting of the threads.

Each block of rows goes to the scores, through the loss's curvature and back while it is in the cache. The
threads claim stretches of rows as they become free. Each stretch has a sum of its own, so the result does not
depend on which thread took it.
"""

import math
from typing import NamedTuple

import numpy as np

from hierpd.problem.jit import claim_next, inner, kernel, unsigned
from hierpd.problem.threads import in_parallel
from hierpd.problem.tiles import BLOCK, TiledColumns, add_correlations, add_scores, normalise

_FEWEST_BLOCKS_PER_THREAD = 2
_ENTRIES_PER_CALL = 600_000_000
"""A fraction of a second, since compiled code cannot be interrupted."""


class _Hessian(NamedTuple):
    """H − UᵀU in the scores, divided by `size` so that single precision can hold it."""

    size: float
    blocks: np.ndarray
    eliminated: np.ndarray
    """U, (free coefficients, K, L)."""
    coupling: np.ndarray
    """U times the terms' columns."""


class _Sums(NamedTuple):
    """Of each stretch."""

    products: np.ndarray
    free_changes: np.ndarray
    """U·scores."""
    n_claimed: np.ndarray


def suits(columns: TiledColumns) -> bool:
    n_rows, threads = columns.shape[1], columns.threads
    is_brief = columns.lanes.size * n_rows <= threads * _ENTRIES_PER_CALL
    return is_brief and n_rows >= _FEWEST_BLOCKS_PER_THREAD * threads * BLOCK


class OnePass:
    """v ↦ correlate((H − UᵀU)·combine(v)). `coupling` holds `correlate` of each row of U, `eliminated`."""

    def __init__(
        self, columns: TiledColumns, blocks: np.ndarray, eliminated: np.ndarray, coupling: np.ndarray
    ) -> None:
        size, dtype, n_rows = float(np.abs(blocks).max()) or 1.0, columns.features.dtype, columns.shape[1]
        eliminated = eliminated.reshape(len(eliminated), *columns.shape) / math.sqrt(size)
        hessian = _Hessian(size, (blocks / size).astype(dtype, "C"), eliminated, coupling / math.sqrt(size))
        bounds = _stretches(n_rows, columns.threads)
        n_stretches = len(bounds) - 1
        products = np.empty((n_stretches, *columns.shape_of_lanes), dtype)
        sums = _Sums(products, np.empty((n_stretches, len(eliminated))), np.zeros(1, np.int64))
        self._threads, self._rows = columns.threads, (columns.features, columns.tiles, bounds)
        self._shared = columns.lanes, columns.units, hessian, sums

    def __call__(self, values: np.ndarray) -> np.ndarray:
        calls = [(*self._rows, *self._shared, values)] * self._threads
        size = in_parallel(_sum_stretches, calls, self._threads)[0]
        return _total(*self._shared, values, size)


def _stretches(n_rows: int, threads: int) -> np.ndarray:
    """Their bounds. They get shorter and shorter, so that there are few, and yet the threads end together."""
    bounds = [0]
    while (left := n_rows - bounds[-1]) > 0:
        bounds.append(bounds[-1] + min(BLOCK * math.ceil(left / (2 * threads * BLOCK)), left))
    return np.array(bounds)


@kernel
def _sum_stretches(
    x: np.ndarray,
    tiles: np.ndarray,
    bounds: np.ndarray,
    lanes: np.ndarray,
    units: np.ndarray,
    hessian: _Hessian,
    sums: _Sums,
    values: np.ndarray,
) -> float:
    """For `values` divided by the size that it returns."""
    n_free, n_outputs, n_rows = hessian.eliminated.shape
    weights, predicted = np.zeros(sums.products.shape[1:], x.dtype), np.empty(n_free)
    size = normalise(values * units, lanes, weights)
    for c in range(n_free):  # U·scores is needed before all the scores are known.
        predicted[c] = _dot(hessian.coupling[c], values) / size
    scores, bent = np.zeros((n_outputs, n_rows), x.dtype), np.zeros((n_outputs, n_rows), x.dtype)
    for _ in range(len(sums.products)):
        number = claim_next(sums.n_claimed)
        if number >= len(sums.products):
            break
        products, free_changes = sums.products[number], sums.free_changes[number]
        products.fill(0)
        free_changes.fill(0)
        for start in range(bounds[number], bounds[number + 1], BLOCK):
            end = min(start + BLOCK, n_rows)
            add_scores(x, tiles, weights, scores, start, end)
            for k in range(n_outputs):
                for other in range(n_outputs):
                    for row in range(unsigned(start), unsigned(end)):
                        bent[k, row] += hessian.blocks[k, other, row] * scores[other, row]
                for c in range(n_free):
                    free_changes[c] += _dot(hessian.eliminated[c, k, start:end], scores[k, start:end])
                    for row in range(unsigned(start), unsigned(end)):
                        bent[k, row] -= predicted[c] * hessian.eliminated[c, k, row]
            add_correlations(x, tiles, bent, products, start, end)
    return size


@kernel
def _total(
    lanes: np.ndarray, units: np.ndarray, hessian: _Hessian, sums: _Sums, values: np.ndarray, size: float
) -> np.ndarray:
    """Also mends the rounding error in the predicted U·scores, which features far from zero would magnify."""
    sums.n_claimed[0] = 0
    products = sums.products.reshape(len(sums.products), -1)
    by_lane, total = np.zeros(products.shape[1]), np.empty(len(values))
    for number in range(len(products)):
        for lane in range(len(by_lane)):
            by_lane[lane] += products[number, lane]
    for t in range(len(values)):
        total[t] = size * hessian.size * units[t] * by_lane[unsigned(lanes[t])]
    for c in range(len(hessian.coupling)):
        error = -_dot(hessian.coupling[c], values)
        for number in range(len(products)):
            error += size * sums.free_changes[number, c]
        for t in range(len(values)):
            total[t] -= hessian.size * error * hessian.coupling[c, t]
    return total


@inner
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total
