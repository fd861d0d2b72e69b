"""Subproblems without a Gram matrix: a product with Q goes through the rows and back."""

import numpy as np

from hierpd.problem.loss import Curvature
from hierpd.problem.one_pass import OnePass, suits_one_pass
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import Support
from hierpd.problem.tiles import TiledColumns
from hierpd.solvers.subproblem import Subproblem, distinct_columns

_MAX_ELIMINATED = 16
"""With more free coefficients than this, Q's diagonal is left at its upper bound: each costs a product."""
_DIAGONAL_PRECISION = 1e-6


class GramFree:
    """The slope and the scores are exact. Products with Q may be in `single` precision: their error is
    relative to the distance from the centre, and the next round starts from an exact slope again."""

    def __init__(
        self, problem: Problem, curvature: Curvature, support: Support, strong: bool, single: bool
    ) -> None:
        design, unpenalised, n_outputs = problem.design, problem.unpenalised, problem.loss.n_outputs
        self.design, self.support, self._curvature, self._strong = design, support, curvature, strong
        _, columns, self._column_of = distinct_columns(support, design.n_features, strong)
        self._exact = design.term_columns(columns, n_outputs)
        self._quick = design.quick_columns(self._exact) if single else self._exact
        responses = np.hstack([unpenalised.responses(curvature, k) for k in range(n_outputs)])
        # With these rows U, the Hessian in the scores is H − UᵀU once the free coefficients follow.
        self._eliminated = unpenalised.inverse_root(curvature).T @ responses
        few = self._eliminated if len(self._eliminated) <= _MAX_ELIMINATED else self._eliminated[:0]
        self._coupling = np.empty((len(few), len(columns)))
        for products, direction in zip(self._coupling, few, strict=True):
            products[:] = self._quick.correlate(direction.reshape(self._quick.shape))
        self.one_pass = None
        is_simple = len(few) == len(self._eliminated) and not curvature.couples_rows
        if is_simple and isinstance(self._quick, TiledColumns) and suits_one_pass(self._quick):
            self.one_pass = OnePass(self._quick, self._column_of, curvature.blocks, few, self._coupling)

    def subproblem(self, point: Point, centre: np.ndarray, penalty: Penalty) -> Subproblem:
        scale = self._quick.squared_norms(np.einsum("kkl->kl", self._curvature.blocks))
        diagonal = np.maximum(scale - (self._coupling**2).sum(axis=0), _DIAGONAL_PRECISION * scale)
        slope, column_of = self._exact.correlate(point.residual), self._column_of
        no_gram, layout = np.zeros((0, 0)), self.support.layout
        return Subproblem(
            no_gram,
            column_of,
            slope[column_of],
            centre,
            scale[column_of],
            diagonal[column_of],
            penalty,
            layout,
        )

    def times(self, vector: np.ndarray) -> np.ndarray:
        if self.one_pass:
            return self.one_pass(vector)
        return self.correlate(self.bend(self.combine(vector)))

    def combine(self, vector: np.ndarray) -> np.ndarray:
        return self._quick.combine(self._by_column(vector))

    def bend(self, scores: np.ndarray) -> np.ndarray:
        """The Hessian in the scores times each of them, (…, K, L)."""
        bent = self._curvature.times(scores)
        if len(self._eliminated):
            flat = scores.reshape(-1, self._eliminated.shape[1])
            bent -= np.dot(flat @ self._eliminated.T, self._eliminated).reshape(bent.shape)
        return bent

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        return self._by_variable(self._quick.correlate(vectors))

    def scores(self, values: np.ndarray) -> np.ndarray:
        return self._exact.combine(self._by_column(values))

    def _by_column(self, values: np.ndarray) -> np.ndarray:
        return values if self._strong else np.bincount(self._column_of, values)

    def _by_variable(self, products: np.ndarray) -> np.ndarray:
        return products if self._strong else products[self._column_of]
