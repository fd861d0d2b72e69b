"""Subproblems without a Gram matrix: a product with Q goes through the rows and back."""

import numpy as np

from hierpd.problem.loss import Curvature
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import Support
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
        self._curvature, self._support = curvature, support
        _, columns, self._column_of = distinct_columns(support, design.n_features, strong)
        self._exact = design.term_columns(columns, n_outputs)
        self._quick = design.term_columns(columns, n_outputs, single=True) if single else self._exact
        responses = np.hstack([unpenalised.responses(curvature, k) for k in range(n_outputs)])
        # With these rows U, the Hessian in the scores is H − UᵀU once the free coefficients follow.
        self._eliminated = unpenalised.inverse_root(curvature).T @ responses

    def subproblem(self, point: Point, centre: np.ndarray, penalty: Penalty) -> Subproblem:
        scale = self._quick.squared_norms(np.einsum("kkl->kl", self._curvature.blocks))
        diagonal = scale.copy()
        for direction in self._eliminated if len(self._eliminated) <= _MAX_ELIMINATED else []:
            diagonal -= self._quick.correlate(direction.reshape(self._quick.shape)) ** 2
        diagonal = np.maximum(diagonal, _DIAGONAL_PRECISION * scale)
        slope, column_of = self._exact.correlate(point.residual), self._column_of
        no_gram, layout = np.zeros((0, 0)), self._support.layout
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
        scores = self._quick.combine(np.bincount(self._column_of, vector))
        bent = self._curvature.times(scores)
        if len(self._eliminated):
            bent -= np.dot(self._eliminated @ scores.ravel(), self._eliminated).reshape(bent.shape)
        return self._quick.correlate(bent)[self._column_of]

    def scores(self, values: np.ndarray) -> np.ndarray:
        return self._exact.combine(np.bincount(self._column_of, values))
