"""What the solvers share in paper mode: the whole problem in dense arrays, iterated from zero."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.certificate import certify
from hierpd.problem.penalties.penalty import Lambdas
from hierpd.problem.penalties.rows.row_penalty import RowPenalty
from hierpd.problem.penalties.rows.support import Rows
from hierpd.problem.penalties.thresholds import soft_threshold
from hierpd.problem.terms import MAIN
from hierpd.runtime.memory import require_memory
from hierpd.solvers.driver import Budget, Diverged, Snapshot
from hierpd.solvers.paper import smoothness

_RECORD_GROWTH = 0.04
"""Records are spaced evenly on a logarithmic axis."""
_BYTES_PER_COEFFICIENT = 250
"""For the iterates, the duals and the certificate together."""
_DIVERGENT_GROWTH = 1e12
"""A run has diverged once its loss is this many times the loss at zero."""
_BETAS = {"printed": smoothness.printed_beta, "exact": smoothness.exact_beta}


class Iterate(NamedTuple):
    w: np.ndarray
    """(K, N, 1 + N): row i is (vᵢ, Θᵢ·)."""
    free: np.ndarray
    inner_iterations: int = 0


class FullProblem:
    """`gradients` counts the calls of `descent`, and a plug-in's work, which may come in fractions."""

    def __init__(self, penalty: RowPenalty, lams: Lambdas, beta: str | float = "printed") -> None:
        problem, n_features = penalty.problem, penalty.problem.design.n_features
        self.problem, self.penalty, self.lams, self.gradients = problem, penalty, lams, 0.0
        self.strong, self.prices = penalty.is_symmetric, lams.lam1 * problem.row_factors
        self.shape = (problem.loss.n_outputs, n_features, n_features + 1)
        needed = _BYTES_PER_COEFFICIENT * np.prod(self.shape, dtype=float)
        require_memory(needed, f"Paper mode with {n_features:,} features", "Use mode 'tuned'.")
        self.allowed = problem.structure.allowed_pairs()
        # A main effect with no penalty is one of the free coefficients, so its place in w stays zero.
        self._is_penalised = problem.structure.row_factors > 0
        self._free_columns, self._beta = smoothness.free_columns(problem), beta
        self._rows, self._split_rows = self._whole_rows(n_mains=1), self._whole_rows(n_mains=2)
        self._thresholds = np.where(self._rows.features == MAIN, 0.0, lams.lam2)

    def _whole_rows(self, n_mains: int) -> Rows:
        features = np.append([MAIN] * n_mains, np.arange(self.shape[1]))
        return Rows(np.arange(len(self.prices) + 1) * len(features), np.tile(features, len(self.prices)))

    @cached_property
    def beta(self) -> float:
        return _BETAS[self._beta](self.problem) if isinstance(self._beta, str) else self._beta

    @property
    def beta_is_users(self) -> bool:
        """A number, which may be too small. The printed and the exact β are not."""
        return not isinstance(self._beta, str)

    def scores(self, w: np.ndarray, free: np.ndarray) -> np.ndarray:
        of_terms = [self.problem.design.all_scores(part[:, 0], part[:, 1:]) for part in w]
        return np.array(of_terms) + free @ self._free_columns

    def zero(self) -> Iterate:
        return Iterate(np.zeros(self.shape), np.zeros((self.shape[0], len(self._free_columns))))

    def descent(self, w: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The negative gradient of the loss, in w and in the free coefficients."""
        self.gradients += 1
        residual = self.problem.loss.residual(self.scores(w, free))
        return self.correlations(residual), residual @ self._free_columns.T

    def correlations(self, per_row: np.ndarray) -> np.ndarray:
        """The adjoint of `scores` in w."""
        design, w = self.problem.design, np.empty(self.shape)
        w[..., 0] = (per_row @ design.matrix) * self._is_penalised
        for part, rho in zip(w, per_row, strict=True):
            np.multiply(design.all_correlations(rho), self.allowed, out=part[:, 1:])
        return w

    def prox(self, w: np.ndarray, step: float) -> np.ndarray:
        """The exact prox of the weak penalty, in place."""
        soft_threshold(w.reshape(-1), self._thresholds, np.full(w.size, 1 / step))
        return self.row_term_prox(w, step)

    def row_term_prox(self, w: np.ndarray, step: float) -> np.ndarray:
        """The same without λ₂‖Θ‖₁."""
        self.penalty.norm.prox(self._rows, w.reshape(-1), np.full(w.size, 1 / step), self.prices)
        return w

    def project(self, split: np.ndarray) -> np.ndarray:
        """Each row (v⁺ᵢ, v⁻ᵢ, Θᵢ·) onto its epigraph, in place."""
        self.penalty.norm.project(self._split_rows, split.reshape(-1), np.ones(split.size), self.prices)
        return split


def symmetric_part(theta: np.ndarray) -> np.ndarray:
    return (theta + theta.transpose(0, 2, 1)) / 2


Algorithm = Callable[[FullProblem, Options], Iterator[Iterate]]


class PaperRun:
    def __init__(self, penalty: RowPenalty, lams: Lambdas, algorithm: Algorithm, options: Options) -> None:
        self.full = FullProblem(penalty, lams, options.beta)
        self._iterates, self._now = algorithm(self.full, options), self.full.zero()
        self._ruinous_loss = _DIVERGENT_GROWTH * self._loss_at(self._now)

    def advance(self, budget: Budget) -> bool:
        goal, latest, goes_on = budget.iterations * (1 + _RECORD_GROWTH), self._now, True
        with np.errstate(over="ignore", invalid="ignore"):
            for latest in self._iterates:
                budget.iterations += 1
                budget.inner_iterations += latest.inner_iterations
                if budget.iterations > goal or budget.iterations_left <= 0:
                    break
            else:  # a plug-in's iterates may end
                goes_on = False
            budget.gradients = round(self.full.gradients)
            if not self._loss_at(latest) <= self._ruinous_loss:  # also if it is NaN
                raise Diverged
        self._now = latest
        return goes_on

    def _loss_at(self, iterate: Iterate) -> float:
        return abs(self.full.problem.loss.value(self.full.scores(iterate.w, iterate.free)))

    def snapshot(self) -> Snapshot:
        problem, penalty, w = self.full.problem, self.full.penalty, self._now.w.copy()
        asymmetry, theta = 0.0, w[..., 1:]
        if self.full.strong:
            symmetric = symmetric_part(theta)
            asymmetry = float(np.linalg.norm(theta - symmetric))
            theta[:] = np.triu(symmetric)
        present = w != 0
        present[..., 0] = True
        keys = np.flatnonzero(present)  # A key is an index into the flattened w.
        support = penalty.support(keys)
        point = problem.point(support, w.ravel()[keys], self._now.free * np.sqrt(problem.design.n_rows))
        return Snapshot.of(point, certify(problem, penalty, self.full.lams, point), asymmetry)
