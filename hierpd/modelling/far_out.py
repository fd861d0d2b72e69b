"""Values far from all others in their column. Products magnify them, until one row decides a fit."""

from itertools import pairwise

import numpy as np

from hierpd.modelling.data import Data

_TAIL, _SHORTEST_TAIL, _MOST_FAR_OUT = 20, 6, 3  # Counts of a column's largest distances from its median.
_BEYOND_THE_NEXT, _BEYOND_THE_BULK = 3, 5
_BEYOND_THE_TAIL = 6  # Even a power law's tail has so wide a gap in under one column of a hundred.
_ROWS_FOR_EACH = 100


def far_out(values: np.ndarray, beyond_tail: bool = False) -> np.ndarray:
    """The positions of the few values that a wide gap parts from the others.

    With `beyond_tail`, the gap must also be wider than a heavy tail explains, as a typing error's is.
    """
    known = values[~np.isnan(values)]
    distances = np.nan_to_num(abs(values - np.median(known))) if len(known) else known
    n_tail = min(_TAIL, int(np.count_nonzero(distances)) // 3)
    if n_tail < _SHORTEST_TAIL:
        return np.array([], int)
    order = np.argpartition(-distances, n_tail)[:n_tail]
    order = order[np.argsort(-distances[order])]
    largest = distances[order]
    gaps = -np.diff(np.log(largest))
    for size in range(min(_MOST_FAR_OUT, n_tail // _SHORTEST_TAIL), 0, -1):
        if not are_exceptions(size, len(values)):
            continue
        # Hill's estimate of the tail's weight, from the values within the gap.
        tail = np.mean(gaps[size:] * np.arange(size + 1, n_tail))
        wide = max(np.log(_BEYOND_THE_NEXT), beyond_tail * _BEYOND_THE_TAIL * tail / size)
        if gaps[size - 1] > wide and largest[size - 1] > _BEYOND_THE_BULK * largest[-1]:
            return order[:size]
    return order[:0]


def are_exceptions(n_far_out: int, n_rows: int) -> bool:
    """Where more rows are far out, that is the nature of the data."""
    return n_far_out <= n_rows // _ROWS_FOR_EACH + 1


def far_out_rows(data: Data, are_classes: bool, beyond_tail: bool = False) -> np.ndarray:
    """The rows with a far-out feature or target. None of them, if they are too many to be exceptions."""
    counted = data.counted(np.arange(len(data)))
    X = data.X if len(counted) == len(data) else data.X[counted]
    if isinstance(X, np.ndarray):
        found = [far_out(column, beyond_tail) for column in X.T]
    else:
        X = X.tocsc()
        columns = (slice(start, end) for start, end in pairwise(X.indptr) if end - start >= _TAIL)
        found = [X.indices[own][far_out(X.data[own], beyond_tail)] for own in columns]
    # A large exposure explains a large count, and of survival times only the order matters.
    if not are_classes and data.offset is None and data.y.ndim == 1:
        found.append(far_out(data.y[counted], beyond_tail))
    rows = counted[np.unique(np.concatenate([counted[:0], *found]))]
    return rows if are_exceptions(len(rows), len(counted)) else rows[:0]
