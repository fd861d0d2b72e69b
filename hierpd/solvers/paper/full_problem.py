"""What the solvers share in paper mode: the whole problem in dense arrays, iterated from zero."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hierpd.memory import require_memory
from hierpd.options import Options
from hierpd.problem.certificate import certify
from hierpd.problem.jit import kernel
from hierpd.problem.penalties import Penalty, row_prox
from hierpd.problem.problem import Problem
from hierpd.problem.support import Support
from hierpd.solvers.driver import Budget, Snapshot

_RECORD_GROWTH = 0.04
"""Records are spaced evenly on a logarithmic axis."""
_BYTES_PER_COEFFICIENT = 250
"""For the iterates, the duals and the certificate together."""


class Iterate(NamedTuple):
    w: np.ndarray
    """(K, N, 1 + N): row i is (vᵢ, Θᵢ·)."""
    free: np.ndarray
    inner_iterations: int = 0


class FullProblem:
    def __init__(self, problem: Problem, penalty: Penalty) -> None:
        n_features, loss = problem.design.n_features, problem.loss
        self.problem, self.penalty = problem, penalty
        self.shape = (loss.n_outputs, n_features, n_features + 1)
        needed = _BYTES_PER_COEFFICIENT * np.prod(self.shape, dtype=float)
        require_memory(needed, f"Paper mode with {n_features:,} features", "Use mode 'tuned'.")
        self.allowed = problem.structure.allowed_pairs()
        self._free_columns = problem.unpenalised.basis * np.sqrt(problem.design.n_rows)

        # The printed β, with an intercept or a covariate counted like any other column.
        norms = problem.design.squared_row_norms()
        linear, quadratic = norms + (self._free_columns**2).sum(axis=0), norms**2 * self.allowed.any()
        of_linear, of_quadratic = loss.beta_factors
        self.beta = float(loss.weights @ (of_linear * linear + of_quadratic * quadratic)) or 1.0

    def zero(self) -> Iterate:
        return Iterate(np.zeros(self.shape), np.zeros((self.shape[0], len(self._free_columns))))

    def descent(self, w: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The negative gradient of the loss, in w and in the free coefficients."""
        design = self.problem.design
        scores = np.array([design.all_scores(part[:, 0], part[:, 1:]) for part in w])
        residual = self.problem.loss.residual(scores + free @ self._free_columns)
        descent = np.empty(self.shape)
        descent[..., 0] = residual @ design.matrix
        for part, rho in zip(descent, residual, strict=True):
            np.multiply(design.all_correlations(rho), self.allowed, out=part[:, 1:])
        return descent, residual @ self._free_columns.T

    def prox(self, w: np.ndarray, step: float) -> np.ndarray:
        """The exact prox of the weak penalty, in place."""
        _prox_rows(self.penalty, w.reshape(-1, self.shape[2]), np.full(self.shape[2], 1 / step))
        return w


def symmetric_part(theta: np.ndarray) -> np.ndarray:
    return (theta + theta.transpose(0, 2, 1)) / 2


@kernel
def _prox_rows(penalty: Penalty, rows: np.ndarray, metric: np.ndarray) -> None:
    for i in range(len(rows)):
        row_prox(penalty, rows[i], metric)


Algorithm = Callable[[FullProblem, Options], Iterator[Iterate]]


class PaperRun:
    def __init__(self, problem: Problem, penalty: Penalty, algorithm: Algorithm, options: Options) -> None:
        self._full = FullProblem(problem, penalty)
        self._iterates, self._now = algorithm(self._full, options), self._full.zero()

    def advance(self, budget: Budget) -> bool:
        goal = budget.iterations * (1 + _RECORD_GROWTH)
        while budget.iterations <= goal and budget.iterations_left > 0:
            self._now = next(self._iterates)
            budget.iterations += 1
            budget.inner_iterations += self._now.inner_iterations
        return bool(np.isfinite(self._now.w).all())

    def snapshot(self) -> Snapshot:
        problem, penalty, w = self._full.problem, self._full.penalty, np.nan_to_num(self._now.w)
        asymmetry, theta = 0.0, w[..., 1:]
        if penalty.strong:
            symmetric = symmetric_part(theta)
            asymmetry = float(np.linalg.norm(theta - symmetric))
            theta[:] = np.triu(symmetric)
        present = w != 0
        present[..., 0] = True
        keys = np.flatnonzero(present)  # A key is an index into the flattened w.
        support = Support(keys, problem.design.n_features, penalty.strong)
        point = problem.point(support, w.ravel()[keys], self._now.free * np.sqrt(problem.design.n_rows))
        return Snapshot.of(point, certify(problem, penalty, point), asymmetry)
