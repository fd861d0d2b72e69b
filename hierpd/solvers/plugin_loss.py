"""The smooth part of the problem as a plug-in solver sees it, with a count of the work that it asks for."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hierpd.errors import InputError
from hierpd.problem.families.family import RowwiseLoss
from hierpd.problem.terms import MAIN, Terms
from hierpd.solvers.driver import Diverged
from hierpd.solvers.paper.full_problem import FullProblem

Coefficients = tuple[np.ndarray, np.ndarray]


class TrainingRows(NamedTuple):
    X: Any
    y: np.ndarray
    weights: np.ndarray


class PluginLoss:
    """loss(v, Θ). No method changes its arguments.

    v has shape (N,), Θ (N, N) and scores (L,). With three or more classes, all have a leading axis of
    classes. The intercept and the covariates do not appear: the loss is that of their best values.
    """

    def __init__(self, full: FullProblem) -> None:
        self._full, self._problem = full, full.problem
        self.n_rows, self.allowed = full.problem.design.n_rows, full.allowed.copy()
        self._free = full.problem.origin(full.penalty.empty_set()).free
        self._has_main = full.problem.structure.row_factors > 0  # The others count as covariates.
        self._outputs = slice(None) if full.shape[0] > 1 else 0
        self.counts: dict[str, int] = defaultdict(int)
        """Of each kind of request beyond a whole gradient."""

    @property
    def beta(self) -> float:
        """The gradient is β-Lipschitz, also with v split into v⁺ − v⁻."""
        return self._full.beta

    def zero(self) -> Coefficients:
        return self._unpacked(np.zeros(self._full.shape))

    def loss(self, v: np.ndarray, theta: np.ndarray) -> float:
        return self._problem.loss.value(self._with_best_free(self._term_scores(v, theta)))

    def gradient(self, v: np.ndarray, theta: np.ndarray, rows: Any = None) -> Coefficients:
        """Of the loss, or of its sum over `rows`. The intercept is then that of the last call on all rows."""
        if rows is not None:
            return self._gradient_of_rows(self._packed(theta, v), self._checked_rows(rows))
        self._full.gradients += 1
        scores = self._with_best_free(self._term_scores(v, theta))
        return self._unpacked(self._full.correlations(-self._problem.loss.residual(scores)))

    def scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The product with the design: xᵀv + xᵀΘx for each row."""
        self._count("design_products", gradients=0.5)
        return self._term_scores(v, theta)[self._outputs]

    def adjoint(self, per_row: np.ndarray) -> Coefficients:
        """The product with the adjoint of `scores`."""
        self._count("adjoint_products", gradients=0.5)
        return self._unpacked(self._full.correlations(self._checked_scores(per_row)))

    def derivative(self, scores: np.ndarray) -> np.ndarray:
        """Of the loss in the scores, so that the gradient is adjoint(derivative(scores(v, theta)))."""
        return -self._problem.loss.residual(self._with_best_free(self._checked_scores(scores)))[self._outputs]

    def column(self, i: int, j: int | None = None) -> np.ndarray:
        """Of the design: that of vᵢ, or of Θᵢⱼ. Reading each once counts as one gradient."""
        n = len(self.allowed)
        if not all(isinstance(k, int | np.integer) and 0 <= k < n for k in ([i] if j is None else [i, j])):
            raise InputError(f"A column takes one or two whole numbers from 0 to {n - 1}, not {i!r}, {j!r}.")
        self._count("column_reads", gradients=1 / (n + n * n))
        first, second = (i, MAIN) if j is None else sorted((i, j))
        exists = self._has_main[i] if j is None else self.allowed[i, j]
        term = Terms(
            np.zeros(1, np.int64), np.array([first], np.int64), np.array([second], np.int64), np.ones(1)
        )
        return exists * self._problem.design.explicit(term)[0]

    def hessian(self, v: np.ndarray, theta: np.ndarray) -> Callable[[np.ndarray, np.ndarray], Coefficients]:
        """A function that multiplies `dv, dtheta` by the loss's Hessian at this point."""
        self._count("design_products", gradients=0.5)
        curvature = self._problem.loss.curvature(self._with_best_free(self._term_scores(v, theta)))
        unpenalised = self._problem.unpenalised

        def times(dv: np.ndarray, dtheta: np.ndarray) -> Coefficients:
            self._count("hessian_products", gradients=1)
            change = self._term_scores(dv, dtheta)
            if len(unpenalised):
                change = change + unpenalised.compensation(curvature, change) @ unpenalised.basis
            return self._unpacked(self._full.correlations(curvature.times(change)))

        return times

    def data(self) -> TrainingRows:
        """Copies. What is done with them cannot be counted, so the solver then races by time alone."""
        self._count("data_reads", gradients=0)
        loss, level = self._problem.loss, self._problem.unpenalised.level
        y = loss.target + level if level else loss.target.copy()
        return TrainingRows(self._problem.design.matrix.copy(), y, loss.weights.copy())

    def _count(self, kind: str, gradients: float) -> None:
        self.counts[kind] += 1
        self._full.gradients += gradients

    @cached_property
    def _matrix_by_rows(self) -> Any:
        matrix = self._problem.design.matrix
        return matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()

    def _gradient_of_rows(self, w: np.ndarray, rows: np.ndarray) -> Coefficients:
        self._count("batch_gradients", gradients=len(rows) / self.n_rows)
        X = self._matrix_by_rows[rows]
        X = X if isinstance(X, np.ndarray) else X.toarray()
        scores = self._free @ self._problem.unpenalised.basis
        scores[:, rows] += (w[..., 0] * self._has_main) @ X.T + (X @ w[..., 1:] * X).sum(axis=-1)
        slopes = -self._problem.loss.residual(scores)[:, rows]
        dv, dtheta = slopes @ X * self._has_main, (X.T * slopes[:, None]) @ X * self._full.allowed
        return dv[self._outputs], dtheta[self._outputs]

    def _term_scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        w = self._packed(theta, v)
        w[..., 0] *= self._has_main
        return self._full.scores(w, np.zeros_like(self._free))

    def _with_best_free(self, scores: np.ndarray) -> np.ndarray:
        loss, unpenalised = self._problem.loss, self._problem.unpenalised
        if not len(unpenalised):
            return scores
        if not np.isfinite(loss.value(scores + self._free @ unpenalised.basis)):
            return scores  # No intercept would mend it, and a line search may yet step back.
        self._free, _ = unpenalised.optimise(loss, scores, self._free)
        return scores + self._free @ unpenalised.basis

    def _checked_rows(self, rows: Any) -> np.ndarray:
        if not isinstance(self._problem.loss, RowwiseLoss):
            raise InputError("This loss is no sum over rows, so its gradient takes no `rows`.")
        rows = np.atleast_1d(rows)
        if rows.ndim > 1 or rows.dtype.kind not in "iu" or ((rows < 0) | (rows >= self.n_rows)).any():
            raise InputError(f"`rows` must be whole numbers from 0 to {self.n_rows - 1}.")
        return rows

    def _checked_scores(self, scores: np.ndarray) -> np.ndarray:
        n_outputs = self._full.shape[0]
        shape = (n_outputs, self.n_rows) if n_outputs > 1 else (self.n_rows,)
        if np.shape(scores) != shape:
            raise InputError(f"A value for each row has the shape {shape}, not {np.shape(scores)}.")
        if not np.isfinite(scores).all():
            raise Diverged
        return np.array(scores, float, order="C", ndmin=2)

    def _packed(self, theta: np.ndarray, *mains: np.ndarray) -> np.ndarray:
        """A copy in rows of `mains` and then Θᵢ·, with zeros for the pairs that may not exist."""
        n_outputs, n_features, _ = self._full.shape
        shape = (n_outputs, n_features) if n_outputs > 1 else (n_features,)
        if np.shape(theta) != (*shape, n_features) or any(np.shape(v) != shape for v in mains):
            given = " and ".join(str(np.shape(array)) for array in (mains[0], theta))
            raise InputError(
                f"v and theta must have the shapes {shape} and {(*shape, n_features)}, not {given}."
            )
        rows = np.empty((n_outputs, n_features, len(mains) + n_features))
        for place, v in enumerate(mains):
            rows[..., place] = v
        np.multiply(theta, self._full.allowed, out=rows[self._outputs][..., len(mains) :])
        if not np.isfinite(rows).all():
            raise Diverged
        return rows

    def _unpacked(self, w: np.ndarray) -> Coefficients:
        rows = w[self._outputs]
        return rows[..., 0].copy(), rows[..., 1:].copy()
