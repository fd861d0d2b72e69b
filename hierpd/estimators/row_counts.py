"""`row_count=`: each row of a table of frequencies stands for that many independent rows."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_consistent_length

from hierpd.errors import InputError
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.runtime.memory import require_memory


def repeated_rows(X: Any, row_count: Any) -> np.ndarray:
    """Each row's position, as often as it is counted."""
    shape = np.shape(X)
    counts = as_numbers("row_count", as_vector("row_count", row_count, shape[0]))
    if counts.min() < 0 or (counts % 1).any() or not counts.any():
        raise InputError(
            "row_count takes whole numbers from 0 up, and not all 0. For weights that are not frequencies, "
            "use sample_weight."
        )
    require_memory(
        8 * counts.sum() * (1 + shape[-1]),
        f"A table that stands for {counts.sum():,.0f} rows",
        "Fit the frequencies as the target, with the loss 'poisson'.",
    )
    return np.repeat(np.arange(len(counts)), counts.astype(int))


def taken(values: Any, rows: np.ndarray, like: Any) -> Any:
    """These `rows` of an argument of `fit` that is as long as `like`."""
    if values is None or np.isscalar(values):
        return values
    check_consistent_length(values, like)
    if hasattr(values, "iloc"):
        return values.iloc[rows]
    return values.tocsr()[rows] if sparse.issparse(values) else np.asarray(values)[rows]
