"""The intercept, the covariates and the free main effects: columns whose coefficients carry no penalty."""

from functools import cached_property

import numpy as np

from hierpd.problem.loss import Curvature, Loss, step_length
from hierpd.problem.terms import MAIN, Terms

_MAX_NEWTON_STEPS = 100
_SETTLED = 1e-13
"""A Newton step that promises less than this share of the loss is the last."""
_TRUSTED_STEPS, _SHORT = 3, 0.05
"""The first steps need no line search if they move every score, and the loss's share, by less than this."""
_DEPENDENT = 4e-15
"""A combination of unit columns that is shorter than this is zero but for rounding."""
_RESOLVED = max(1e-12, 1e7 * float(np.finfo(np.longdouble).eps))
"""The shortest combination whose direction is still known well enough to certify a fit."""
_ILL_CONDITIONED = 1e-7
_NEARLY_DEPENDENT = (
    "The covariates are so nearly dependent that double precision cannot tell what they span, so part of "
    "that was left out. Drop one of them, or centre a column before taking its powers."
)


class Unpenalised:
    """An orthonormal basis of those columns. Solvers work with `free` coefficients, in that basis."""

    def __init__(self, n_rows: int, fit_intercept: bool, covariates: np.ndarray | None) -> None:
        self._columns = np.zeros((n_rows, 0)) if covariates is None else covariates
        self.fit_intercept, self.n_covariates = fit_intercept, self._columns.shape[1]
        self.level = 0.0
        """What was taken off the target, and goes back into the intercept."""
        self.doubt = ""
        """Why the basis may span less than the columns do. No fit is certified then."""
        self._features = np.zeros(0, np.int64)
        self.basis = np.full((int(fit_intercept), n_rows), n_rows**-0.5)
        self._means, self._to_columns = np.zeros(self.n_covariates), np.zeros((0, self.n_covariates))
        if self.n_covariates:
            self._span_columns()

    def __len__(self) -> int:
        return len(self.basis)

    def _span_columns(self) -> None:
        precise = self._columns.astype(np.longdouble)
        if self.fit_intercept:
            means = precise.mean(axis=0)
            self._means, precise = means.astype(float), precise - means
        lengths = np.linalg.norm(self._columns, axis=0)
        lengths[lengths == 0] = 1.0
        left, sizes, right = np.linalg.svd(precise.astype(float) / lengths, full_matrices=False)
        kept = sizes > _RESOLVED
        directions, self._to_columns = left[:, kept], right[kept] / sizes[kept, None] / lengths
        is_ill_conditioned = (sizes[kept] < _ILL_CONDITIONED).any()
        if is_ill_conditioned:  # The short directions lost digits in the SVD, so they are formed again.
            formed = precise @ self._to_columns.T.astype(np.longdouble)
            directions, triangle = np.linalg.qr(
                (formed - self.fit_intercept * formed.mean(axis=0)).astype(float)
            )
            self._to_columns = np.linalg.solve(triangle.T, self._to_columns)
        # Beside short directions, a still shorter one may be the next of a series, and no true dependence.
        if (sizes[~kept] > (0.0 if is_ill_conditioned else _DEPENDENT * max(sizes[0], 1))).any():
            self.doubt = _NEARLY_DEPENDENT
        self.basis = np.ascontiguousarray(np.vstack([self.basis, directions.T]))

    def with_features(self, features: np.ndarray, columns: np.ndarray) -> "Unpenalised":
        """These columns and those of some features of X."""
        wider = Unpenalised(len(columns), self.fit_intercept, np.hstack([self._columns, columns]))
        wider.n_covariates, wider.level, wider._features = self.n_covariates, self.level, features
        return wider

    def coefficients(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intercepts (K,) and the covariates' coefficients (K, C) that `free` stands for."""
        if not (len(self) or self.n_covariates):
            return np.zeros(len(free)), free
        intercepts, coef = self._in_columns(free)
        return self.level + intercepts, coef[:, : self.n_covariates]

    def with_main_effects(self, terms: Terms, free: np.ndarray) -> Terms:
        """`terms`, and those of the features among the columns."""
        if not len(self._features):
            return terms
        coef = self._in_columns(free)[1][:, self.n_covariates :]
        output, place = np.nonzero(coef)
        own = Terms(output, self._features[place], np.full(len(place), MAIN), coef[output, place])
        return Terms.concatenate([terms, own])

    def intercept_error(self, free: np.ndarray) -> float:
        """What the intercept loses to rounding when the level is added to it."""
        intercept = float(self._in_columns(free)[0][0])
        return (self.level + intercept) - self.level - intercept

    def _in_columns(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coef = free[:, int(self.fit_intercept) :] @ self._to_columns
        if not self.fit_intercept:
            return np.zeros(len(free)), coef
        return free[:, 0] * self.basis[0, 0] - coef @ self._means, coef

    def responses(self, curvature: Curvature, output: int) -> np.ndarray:
        """How the loss's derivative in one output's scores answers to each free coefficient: (K·size, L)."""
        if curvature.couples_rows:
            return curvature.times(self.basis[:, None])[:, 0]
        return (curvature.blocks[output][:, None] * self.basis).reshape(-1, self.basis.shape[1])

    def inverse_root(self, curvature: Curvature) -> np.ndarray:
        """W such that WWᵀ is the pseudo-inverse of the loss's Hessian in the flattened free coefficients."""
        if len(self) == 1 and not curvature.couples_rows:
            hessian = curvature.summed(self._first_squared)
            # An intercept alone is the usual case, and LAPACK's overhead would dominate it.
            if len(hessian) == 1 and hessian.item() > 0:
                return hessian**-0.5
        else:
            outputs = range(len(curvature.blocks))
            hessian = np.concatenate([self.basis @ self.responses(curvature, k).T for k in outputs])
        if not len(hessian):
            return hessian
        values, vectors = np.linalg.eigh(hessian)
        # Where rows are coupled, the Hessian is a difference, and its errors are relative to the blocks.
        largest = curvature.blocks.max() if curvature.couples_rows else values[-1]
        keep = values > 1e-14 * largest
        return vectors[:, keep] / np.sqrt(values[keep])

    @cached_property
    def _first_squared(self) -> np.ndarray:
        return self.basis[0] ** 2

    def compensation(self, curvature: Curvature, change: np.ndarray) -> np.ndarray:
        """How the best free coefficients move, to second order, when the scores move by `change`."""
        root, gradient = self.inverse_root(curvature), curvature.times(change) @ self.basis.T
        return -(root @ (gradient.ravel() @ root)).reshape(gradient.shape)

    def optimise(self, loss: Loss, scores: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
        """The best free coefficients to add to `scores`, by Newton's method, and what more might be saved.

        At the best free coefficients ρ is orthogonal to the basis, which a dual point must be.
        """
        value = None
        for number in range(_MAX_NEWTON_STEPS):
            current = scores + free @ self.basis
            root = self.inverse_root(loss.curvature(current))
            residual = loss.residual(current)
            half_step = (residual @ self.basis.T).ravel() @ root
            change, decrement = (root @ half_step).reshape(free.shape), float(half_step @ half_step)
            if loss.is_quadratic:
                return free + change, 0.0
            value = loss.value(current) if value is None else value
            if decrement <= _SETTLED * value:
                return free + change, 0.0
            shift = change @ self.basis
            if number < _TRUSTED_STEPS and decrement < _SHORT * value and np.abs(shift).max() < _SHORT:
                free = free + change
            else:
                free, value = free + step_length(loss, current, shift, 0.0) * change, None
        return free, decrement
