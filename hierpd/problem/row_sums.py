"""Matrix products that sum over the rows of X, in parts that stay in the cache and can run side by side."""

import math
from collections.abc import Callable

import numpy as np

from hierpd.problem.jit import kernel, unsigned
from hierpd.problem.threads import in_parallel, threads_taken

_ROWS_IN_CACHE = 2048


def sum_of_parts(of_rows: Callable[[slice], np.ndarray], n_rows: int, most_rows: int) -> np.ndarray:
    """On the threads that were taken from BLAS, with no more parts in memory than there are threads."""
    if n_rows <= most_rows:
        return of_rows(slice(0, n_rows))
    threads, total = threads_taken(), None
    rows = math.ceil(n_rows / (math.ceil(n_rows / (most_rows * threads)) * threads))
    for start in range(0, n_rows, rows * threads):
        parts = [(slice(first, first + rows),) for first in range(start, n_rows, rows)[:threads]]
        for share in in_parallel(of_rows, parts, threads):
            total = share if total is None else np.add(total, share, out=total)
    assert total is not None
    return total


def weighted_product(left: np.ndarray, rho: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left · diag(ρ) · rightᵀ."""

    def of_rows(part: slice) -> np.ndarray:
        return (left[:, part] * rho[part]) @ right[:, part].T

    return sum_of_parts(of_rows, len(rho), _most_rows(len(rho)))


def weighted_square(features: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """features · diag(ρ) · featuresᵀ, as the difference of two symmetric products."""

    def of_rows(part: slice) -> np.ndarray:
        roots, n_positive = _by_sign(features, rho, part.start, min(part.stop, len(rho)))
        positive, negative = roots[:, :n_positive], roots[:, n_positive:]
        return positive @ positive.T - negative @ negative.T

    return sum_of_parts(of_rows, len(rho), _most_rows(len(rho)))


def _most_rows(n_rows: int) -> int:
    return min(_ROWS_IN_CACHE, math.ceil(n_rows / threads_taken()))


@kernel
def _by_sign(features: np.ndarray, rho: np.ndarray, first_row: int, end_row: int) -> tuple[np.ndarray, int]:
    """The features times √|ρ| in the rows where ρ is positive, and then in those where it is not zero."""
    rows, count = np.empty(len(rho) + 1, np.int64), 0
    for row in range(first_row, end_row):
        rows[count] = row
        count += rho[row] > 0
    n_positive = count
    for row in range(first_row, end_row):
        rows[count] = row
        count += not rho[row] >= 0
    roots, scaled = np.empty(count, features.dtype), np.empty((len(features), count), features.dtype)
    for place in range(count):
        roots[place] = np.sqrt(abs(rho[rows[place]]))
    for i in range(len(features)):
        for place in range(count):
            scaled[i, place] = features[i, unsigned(rows[place])] * roots[place]
    return scaled, n_positive
