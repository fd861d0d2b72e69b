"""Matrix products that sum over the rows of X, in parts that stay in the cache and can run side by side."""

import math
from collections.abc import Callable

import numpy as np

from hierpd.runtime.jit import kernel, unsigned
from hierpd.runtime.threads import in_parallel, threads_taken

_ROWS_IN_CACHE = 2048
_RESULTS_IN_CACHE = 2**17
"""Entries."""


def sum_of_parts(
    of_rows: Callable[[slice], np.ndarray], n_rows: int, most_rows: int, result_size: int
) -> np.ndarray:
    """On the threads that were taken from BLAS. If the results are large, each thread holds one at a time.

    The parts come in pairs, and are the same for any number of threads, so that the rounding is too.
    """
    if n_rows <= most_rows:
        return of_rows(slice(0, n_rows))
    rows = math.ceil(n_rows / (2 * math.ceil(n_rows / (2 * most_rows))))
    parts = [(slice(first, first + rows),) for first in range(0, n_rows, rows)]
    threads, total = threads_taken(), None
    at_once = threads * (_RESULTS_IN_CACHE // max(result_size, 1) + 1)
    for start in range(0, len(parts), at_once):
        for share in in_parallel(of_rows, parts[start : start + at_once], threads):
            total = share if total is None else np.add(total, share, out=total)
    assert total is not None
    return total


def weighted_product(left: np.ndarray, rho: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left · diag(ρ) · rightᵀ."""

    def of_rows(part: slice) -> np.ndarray:
        return (left[:, part] * rho[part]) @ right[:, part].T

    return sum_of_parts(of_rows, len(rho), _ROWS_IN_CACHE, len(left) * len(right))


def weighted_square(features: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """features · diag(ρ) · featuresᵀ, as the difference of two symmetric products."""

    def of_rows(part: slice) -> np.ndarray:
        roots, n_positive = _by_sign(features, rho, part.start, min(part.stop, len(rho)))
        positive, negative = roots[:, :n_positive], roots[:, n_positive:]
        return positive @ positive.T - negative @ negative.T

    return sum_of_parts(of_rows, len(rho), _ROWS_IN_CACHE, len(features) ** 2)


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
