"""The loss's Hessian Q on a working set, where the free coefficients follow the others.

With its Gram matrix it is what pivoting needs, and the quickest form while the set is small. Without, a
product goes through the rows of X and back.
"""

from abc import ABC, abstractmethod

import numpy as np

from hierpd.problem.columns import WorkingSet
from hierpd.problem.loss import Curvature
from hierpd.problem.problem import Problem
from hierpd.runtime.jit import kernel, unsigned

_MAX_ELIMINATED = 16
"""With more free coefficients than this, Q's diagonal is left at its upper bound: each costs a product."""
_DIAGONAL_PRECISION = 1e-6


class Hessian(ABC):
    gram: np.ndarray | None = None
    """Q[e, f] is gram[column_of[e], column_of[f]]."""

    def __init__(self, working_set: WorkingSet, scale: np.ndarray, diagonal: np.ndarray) -> None:
        self.column_of, self._n_columns = working_set.column_of, len(scale)
        self.diagonal, self.scale = diagonal[self.column_of], scale[self.column_of]
        """The diagonal before the free coefficients were eliminated. Rounding errors are relative to it."""

    @abstractmethod
    def times_columns(self, weights: np.ndarray) -> np.ndarray:
        """The product with a vector that has one entry for each column."""

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self.times_columns(np.bincount(self.column_of, vector, self._n_columns))[self.column_of]


class GramHessian(Hessian):
    gram: np.ndarray

    def __init__(self, working_set: WorkingSet, gram: np.ndarray, scale: np.ndarray) -> None:
        super().__init__(working_set, scale, gram.diagonal())
        self.gram = gram

    def times_columns(self, weights: np.ndarray) -> np.ndarray:
        return self.gram @ weights

    def times(self, vector: np.ndarray) -> np.ndarray:
        return gram_times(self.gram, self.column_of, vector)

    def matrix(self, variables: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A copy of Q on these variables."""
        return submatrix(self.gram, self.column_of[variables])


class MatrixFreeHessian(Hessian):
    """Products may be in `single` precision: their error is relative to the distance from the centre, and
    the next round starts from an exact slope again."""

    def __init__(self, problem: Problem, working_set: WorkingSet, curvature: Curvature, single: bool) -> None:
        unpenalised, shape = problem.unpenalised, (problem.loss.n_outputs, problem.design.n_rows)
        self.columns, self.curvature = working_set.columns.for_many_products(single), curvature
        responses = np.hstack([unpenalised.responses(curvature, k) for k in range(shape[0])])
        self.eliminated = unpenalised.inverse_root(curvature).T @ responses
        """U, with which the Hessian in the flattened scores is H − UᵀU."""
        diagonal = scale = self.columns.squared_norms(np.einsum("kkl->kl", curvature.blocks))
        if len(self.eliminated) <= _MAX_ELIMINATED:
            for direction in self.eliminated:
                diagonal = diagonal - self.columns.correlate(direction.reshape(shape)) ** 2
        super().__init__(working_set, scale, np.maximum(diagonal, _DIAGONAL_PRECISION * scale))

    def times_columns(self, weights: np.ndarray) -> np.ndarray:
        return self.columns.correlate(self.bend(self.columns.combine(weights)))

    def bend(self, scores: np.ndarray) -> np.ndarray:
        """The Hessian in the scores times each of them, (…, K, L)."""
        bent = self.curvature.times(scores)
        if len(self.eliminated):
            flat = scores.reshape(-1, self.eliminated.shape[1])
            bent -= np.dot(np.dot(flat, self.eliminated.T), self.eliminated).reshape(bent.shape)
        return bent


@kernel
def submatrix(gram: np.ndarray, columns: np.ndarray) -> np.ndarray:
    matrix = np.empty((len(columns), len(columns)))
    for e in range(len(columns)):
        row = gram[columns[e]]
        for f in range(len(columns)):
            matrix[e, f] = row[unsigned(columns[f])]
    return matrix


@kernel
def gram_times(gram: np.ndarray, column_of: np.ndarray, vector: np.ndarray) -> np.ndarray:
    size = len(gram)
    weights, product = np.zeros(size + 1), np.zeros(size)
    for e in range(len(vector)):
        weights[column_of[e]] += vector[e]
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
        result[e] = product[column_of[e]]
    return result
