"""The loss on a working set, to second order. For the squared loss this model is exact."""

from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from hierpd.memory import require_memory
from hierpd.problem.jit import kernel, unsigned
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import Layout, Support, positions
from hierpd.problem.terms import MAIN, Terms


class Subproblem(NamedTuple):
    """minimise ½ ΔᵀQΔ − slopeᵀΔ + penalty(w), where Δ = w − centre."""

    gram: np.ndarray
    """Q[e, f] is gram[column_of[e], column_of[f]]: under weak hierarchy Θᵢⱼ and Θⱼᵢ share a column."""
    column_of: np.ndarray
    slope: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    """Q's diagonal before the unpenalised columns were eliminated. Rounding errors are relative to this."""
    penalty: Penalty
    layout: Layout

    def hessian(self, variables: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A copy of Q on these variables."""
        columns = self.column_of[variables]
        return self.gram.take(columns, axis=0).take(columns, axis=1)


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


class SubproblemBuilder:
    """Builds each round's model. Where the Hessian is constant, only new columns cost anything."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.hessian = np.zeros(0)
        """The loss's Hessian in the scores that the last model was built on."""
        self._known_keys, self._known_gram = np.zeros(0, np.int64), np.zeros((0, 0))

    def build(self, point: Point, support: Support, centre: np.ndarray, penalty: Penalty) -> Subproblem:
        problem, size, basis = self._problem, len(support), self._problem.unpenalised.basis
        require_memory(40 * size**2, f"A working set of {size:,} terms", "Raise lambda or lambda2.")
        keys, columns, column_of = _distinct(support, problem.design.n_features, penalty.strong)
        self.hessian = problem.loss.curvature(point.scores).blocks
        gram = self._extended(keys, columns) if problem.loss.is_quadratic else self._fresh(columns)

        parts = []
        for k, part in enumerate(self._by_output(columns)):
            vectors = np.concatenate([point.residual[k : k + 1], *(basis * row for row in self.hessian[k])])
            parts.append(problem.design.correlate(part, vectors))
        products, scale = np.concatenate(parts), gram.diagonal()[column_of]
        if len(basis):  # The free coefficients follow w at no cost, which leaves the Schur complement.
            coupling = products[:, 1:] @ problem.unpenalised.inverse_root(self.hessian)
            gram = _downdated(gram, np.ascontiguousarray(coupling.T))
        return Subproblem(gram, column_of, products[:, 0][column_of], centre, scale, penalty, support.layout)

    def _by_output(self, columns: Terms) -> list[Terms]:
        if len(self.hessian) == 1:
            return [columns]
        bounds = np.searchsorted(columns.output, np.arange(len(self.hessian) + 1))
        return [columns.select(slice(low, high)) for low, high in pairwise(bounds)]

    def _fresh(self, columns: Terms) -> np.ndarray:
        parts, blocks = self._by_output(columns), {}
        for k, other in combinations_with_replacement(range(len(parts)), 2):
            block = self._problem.design.gram(parts[k], parts[other], self.hessian[k, other])
            blocks[other, k], blocks[k, other] = block.T, block
        if len(parts) == 1:
            return block
        return np.ascontiguousarray(
            np.block([[blocks[k, m] for m in range(len(parts))] for k in range(len(parts))])
        )

    def _extended(self, keys: np.ndarray, columns: Terms) -> np.ndarray:
        previous = positions(keys, self._known_keys)
        new_columns = columns.select(np.flatnonzero(previous < 0))
        new_rows = self._problem.design.gram(new_columns, columns, self.hessian[0, 0])
        self._known_keys, self._known_gram = keys, _assembled(self._known_gram, previous, new_rows)
        return self._known_gram


def _distinct(support: Support, n_features: int, strong: bool) -> tuple[np.ndarray, Terms, np.ndarray]:
    """The distinct columns with their keys, and each variable's column. A weak Θᵢⱼ and Θⱼᵢ have the same."""
    columns = support.columns
    if strong:
        return support.keys, columns, np.arange(len(support))
    below = (columns.first - columns.second) * (columns.second != MAIN)
    upper_keys = support.keys - np.maximum(below, 0) * n_features
    keys, representative, column_of = np.unique(upper_keys, return_index=True, return_inverse=True)
    return keys, columns.select(representative), column_of


@kernel
def _assembled(known: np.ndarray, previous: np.ndarray, new_rows: np.ndarray) -> np.ndarray:
    size, n_new = len(previous), 0
    gram, rank = np.empty((size, size)), np.empty(size, np.int64)
    for e in range(size):
        rank[e] = n_new
        n_new += previous[e] < 0
    for e in range(size):
        if previous[e] < 0:
            for f in range(size):
                gram[e, f] = new_rows[rank[e], f]
        else:
            row = unsigned(previous[e])
            for f in range(size):
                gram[e, f] = (
                    known[row, unsigned(previous[f])] if previous[f] >= 0 else new_rows[unsigned(rank[f]), e]
                )
    return gram


@kernel
def _downdated(gram: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """gram − vectorsᵀ·vectors, in one pass over the large array."""
    result = np.empty_like(gram)
    for e in range(len(gram)):
        for f in range(len(gram)):
            result[e, f] = gram[e, f]
        for c in range(len(vectors)):
            weight = vectors[c, e]
            for f in range(len(gram)):
                result[e, f] -= weight * vectors[c, f]
    return result
