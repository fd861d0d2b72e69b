"""The intercept and the covariates: columns whose coefficients carry no penalty."""

import numpy as np

from hierpd.problem.loss import Loss, step_length

_MAX_NEWTON_STEPS = 100


class Unpenalised:
    """An orthonormal basis of those columns. Solvers work with `free`, coefficients in that basis."""

    def __init__(self, n_rows: int, fit_intercept: bool, covariates: np.ndarray | None) -> None:
        columns = np.zeros((n_rows, 0)) if covariates is None else covariates
        self.fit_intercept, self.n_covariates = fit_intercept, columns.shape[1]
        self._means = columns.mean(axis=0) if fit_intercept else np.zeros(self.n_covariates)
        self.basis = np.full((int(fit_intercept), n_rows), n_rows**-0.5)
        self._to_covariates = np.zeros((0, self.n_covariates))
        if self.n_covariates:
            centred = columns - self._means
            spread = np.linalg.norm(centred, axis=0)
            spread[spread <= 1e-13 * np.linalg.norm(columns, axis=0)] = np.inf
            left, sizes, right = np.linalg.svd(centred / spread, full_matrices=False)
            rank = int((sizes > 1e-10).sum())
            self.basis = np.ascontiguousarray(np.vstack([self.basis, left.T[:rank]]))
            self._to_covariates = right[:rank] / sizes[:rank, None] / spread

    def __len__(self) -> int:
        return len(self.basis)

    def coefficients(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intercepts (K,) and the covariates' coefficients (K, C) that `free` stand for."""
        coef = free[:, int(self.fit_intercept) :] @ self._to_covariates
        if not self.fit_intercept:
            return np.zeros(len(free)), coef
        return free[:, 0] * self.basis[0, 0] - coef @ self._means, coef

    def inverse_root(self, hessian: np.ndarray) -> np.ndarray:
        """W such that WWᵀ is the pseudo-inverse of the loss's Hessian in the flattened free coefficients."""
        size = len(hessian) * len(self)
        if size <= 1:  # An intercept alone is the usual case, and LAPACK's overhead would dominate it.
            curvature = (self.basis**2 @ hessian[0, 0])[:, None]
            return curvature**-0.5 if size and curvature[0, 0] > 0 else np.zeros((size, 0))
        blocks = np.array([[(self.basis * weights) @ self.basis.T for weights in row] for row in hessian])
        values, vectors = np.linalg.eigh(blocks.transpose(0, 2, 1, 3).reshape(size, size))
        keep = values > 1e-14 * values[-1]
        return vectors[:, keep] / np.sqrt(values[keep])

    def compensation(self, hessian: np.ndarray, change: np.ndarray) -> np.ndarray:
        """How the best free coefficients move, to second order, when the scores move by `change`."""
        root, pull = self.inverse_root(hessian), np.einsum("kml,ml->kl", hessian, change) @ self.basis.T
        return -(root @ (pull.ravel() @ root)).reshape(pull.shape)

    def optimise(self, loss: Loss, scores: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
        """The best free coefficients to add to `scores`, by Newton's method, and what more might be saved.

        At the best free coefficients ρ is orthogonal to the basis, which a dual point must be.
        """
        for _ in range(_MAX_NEWTON_STEPS):
            current = scores + free @ self.basis
            root = self.inverse_root(loss.curvature(current).blocks)
            half_step = (loss.residual(current) @ self.basis.T).ravel() @ root
            change, decrement = (root @ half_step).reshape(free.shape), float(half_step @ half_step)
            if loss.is_quadratic or decrement <= 1e-13 * loss.value(current):
                return free + change, 0.0
            free = free + step_length(loss, current, change @ self.basis, 0.0) * change
        return free, decrement
