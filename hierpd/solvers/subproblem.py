"""The loss on a working set, to second order. For the squared loss that is exact."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hierpd.problem.penalties import Penalty
from hierpd.problem.support import Layout, Support
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import kernel, unsigned

if TYPE_CHECKING:
    from hierpd.solvers.gram_free import GramFree


class Subproblem(NamedTuple):
    """minimise ½ ΔᵀQΔ − slopeᵀΔ + penalty(w), where Δ = w − centre."""

    gram: np.ndarray
    """Q[e, f] is gram[column_of[e], column_of[f]]: under weak hierarchy Θᵢⱼ and Θⱼᵢ share a column.
    Empty where Q is known only by its products."""
    column_of: np.ndarray
    slope: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    """Q's diagonal before the unpenalised columns were eliminated. Rounding errors are relative to this."""
    diagonal: np.ndarray
    penalty: Penalty
    layout: Layout

    def hessian(self, variables: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A copy of Q on these variables."""
        return _submatrix(self.gram, self.column_of[variables])


class Round(NamedTuple):
    """What a method is asked to do."""

    model: Subproblem
    times: Callable[[np.ndarray], np.ndarray]
    """The product of Q with a vector."""
    duals: np.ndarray
    """A number for each end of each variable, carried from round to round for the method's own use."""
    max_iterations: int
    """For a first-order method, which may stop sooner once its residual has shrunk by `reduction`."""
    reduction: float
    operator: "GramFree | None"
    """The steps of `times`, if there is no Gram matrix."""
    row_weights: np.ndarray
    """Zeros. A method that knows how the rows share their pairs leaves that here, for the certificate."""
    dust: float = 0.0
    """A first-order method drops the terms whose effect is under this share of the largest."""

    @property
    def has_gram(self) -> bool:
        return len(self.model.gram) > 0


def distinct_columns(support: Support, n_features: int, strong: bool) -> tuple[np.ndarray, Terms, np.ndarray]:
    """The distinct columns with their keys, and each variable's column. A weak Θᵢⱼ and Θⱼᵢ have the same."""
    columns = support.columns
    if strong:
        return support.keys, columns, np.arange(len(support))
    below = (columns.first - columns.second) * (columns.second != MAIN)
    upper_keys = support.keys - np.maximum(below, 0) * n_features
    keys, representative, column_of = np.unique(upper_keys, return_index=True, return_inverse=True)
    return keys, columns.select(representative), column_of


@kernel
def _submatrix(gram: np.ndarray, columns: np.ndarray) -> np.ndarray:
    matrix = np.empty((len(columns), len(columns)))
    for e in range(len(columns)):
        row = gram[columns[e]]
        for f in range(len(columns)):
            matrix[e, f] = row[unsigned(columns[f])]
    return matrix


@kernel
def times_hessian(model: Subproblem, vector: np.ndarray) -> np.ndarray:
    gram, size = model.gram, len(model.gram)
    weights, product = np.zeros(size + 1), np.zeros(size)
    for e in range(len(vector)):
        weights[model.column_of[e]] += vector[e]
    rows, count = np.empty(size + 3, np.int64), 0
    for row in range(size):
        rows[count] = row
        count += weights[row] != 0
    rows[count], rows[count + 1], rows[count + 2] = size, size, size
    for k in range(0, count, 4):  # Four rows at a time, which quarters the traffic on `product`.
        wa, wb, wc, wd = weights[rows[k]], weights[rows[k + 1]], weights[rows[k + 2]], weights[rows[k + 3]]
        a, b, c, d = rows[k] % size, rows[k + 1] % size, rows[k + 2] % size, rows[k + 3] % size
        for f in range(size):
            product[f] += wa * gram[a, f] + wb * gram[b, f] + wc * gram[c, f] + wd * gram[d, f]
    result = np.empty(len(vector))
    for e in range(len(vector)):
        result[e] = product[model.column_of[e]]
    return result


@kernel
def descent_at(model: Subproblem, values: np.ndarray, out: np.ndarray) -> None:
    """The negative gradient of the smooth part."""
    for e in range(len(values)):
        out[e] = values[e] - model.centre[e]
    product = times_hessian(model, out)
    for e in range(len(values)):
        out[e] = model.slope[e] - product[e]
