"""The ridge baseline, λ Σ residual² + ½‖w‖² on [x, vec(xxᵀ)], solved directly."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hierpd.errors import InputError
from hierpd.options.fit_options import Options
from hierpd.problem.penalties.rows.support import Support
from hierpd.problem.problem import Problem
from hierpd.runtime.deadline import interruptibly
from hierpd.runtime.memory import require_memory
from hierpd.solvers.driver import Budget, Snapshot, drive
from hierpd.solvers.solution import OnProgress, Solution

_MAX_REFINEMENTS = 8


class RidgePath:
    """One eigendecomposition serves every λ: of the L × L kernel, or the Gram matrix if that is smaller.

    Θ is symmetric at the optimum, so it is stored by pairs, and ‖w‖² counts a shared entry twice.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._options, design = options, problem.design
        n_terms = design.n_features * (design.n_features + 3) / 2
        size = min(design.n_rows, n_terms)
        require_memory(200 * n_terms + 48 * size**2, "The ridge baseline", "Use fewer rows or features.")
        allowed = np.column_stack(
            [np.ones(design.n_features, bool), np.triu(problem.structure.allowed_pairs())]
        )
        self.problem, self.support = problem, Support(problem, np.flatnonzero(allowed), True)
        self.copies = self.support.layout.copies
        self._root_weights = np.sqrt(problem.loss.weights)
        self._fixed = np.linalg.qr((problem.unpenalised.basis * self._root_weights).T)[0]
        self._in_kernel_form = design.n_rows < len(self.support) and not problem.structure.has_chosen_pairs

    def correlations(self, rho: np.ndarray) -> np.ndarray:
        """(g, G) at each stored variable."""
        design = self.problem.design
        return np.column_stack([rho @ design.matrix, design.all_correlations(rho)]).ravel()[self.support.keys]

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        matrix = self._kernel() if self._in_kernel_form else self._gram()
        values, vectors = interruptibly(partial(np.linalg.eigh, matrix))
        return np.maximum(values, 0), vectors

    def _kernel(self) -> np.ndarray:
        """K + K∘K with K = XXᵀ, less the products that a group excludes."""
        X, groups = self.problem.design.matrix, self.problem.structure.exclusive

        def linear_kernel(columns: np.ndarray) -> np.ndarray:
            product = columns @ columns.T
            return product if isinstance(product, np.ndarray) else product.toarray()

        kernel = linear_kernel(X)
        kernel += kernel**2
        names, sizes = np.unique(groups[groups >= 0], return_counts=True)
        kernel -= linear_kernel(X[:, np.isin(groups, names[sizes == 1])] ** 2)
        for name in names[sizes > 1]:
            kernel -= linear_kernel(X[:, groups == name]) ** 2
        return self._free_part(self._free_part(kernel * self._root_weights * self._root_weights[:, None]).T)

    def _gram(self) -> np.ndarray:
        design, terms = self.problem.design, self.support.variables
        columns = replace(terms, value=terms.value * self.copies**-0.5)
        coupling = design.correlate(columns, np.ascontiguousarray(self._fixed.T * self._root_weights))
        return design.gram(columns, columns, self.problem.loss.weights) - coupling @ coupling.T

    def _free_part(self, array: np.ndarray) -> np.ndarray:
        return array - self._fixed @ (self._fixed.T @ array)

    def correction(self, lam: float, error: np.ndarray) -> np.ndarray:
        """The Newton step, given `error` = 2λ·(g, G) − w."""
        values, vectors = self.spectrum
        if not self._in_kernel_form:
            root = np.sqrt(self.copies)
            return vectors @ (vectors.T @ (error * root) / (1 + 2 * lam * values)) / root
        scores = self._free_part(self.support.columns.combine(error)[0] * self._root_weights)
        dual = self._free_part(vectors @ (vectors.T @ scores / (values + 0.5 / lam)))
        return error - self.correlations(dual * self._root_weights)

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        """From a fit that is nearly free down to one that is nearly zero."""
        return np.geomspace(1e6, 1e-2, n_lams) / (self.spectrum[0][-1] or 1.0)

    def lambda_max(self, lam2: float | None) -> float:
        raise InputError("Ridge has no lambda_max, since no lambda makes its solution zero.")

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        outcome = drive(partial(RidgeRun, self, lam), self._options, lam, False, None, progress)
        return outcome.solution(self.problem, "direct")


class RidgeRun:
    def __init__(self, ridge: RidgePath, lam: float) -> None:
        self._ridge, self._lam = ridge, lam
        self._move_to(np.zeros(len(ridge.support)))

    def _move_to(self, values: np.ndarray) -> None:
        problem = self._ridge.problem
        self._point = problem.point(self._ridge.support, values, np.zeros((1, len(problem.unpenalised))))
        self._error = 2 * self._lam * self._ridge.correlations(self._point.residual[0]) - values

    def advance(self, budget: Budget) -> bool:
        self._move_to(self._point.values + self._ridge.correction(self._lam, self._error))
        budget.iterations += 1
        return budget.iterations < _MAX_REFINEMENTS

    def snapshot(self) -> Snapshot:
        """With the residual as the dual point, the gap is ½‖2λ·(g, G) − w‖²."""
        copies, point = self._ridge.copies, self._point
        objective = 2 * self._lam * point.loss + 0.5 * float(copies @ point.values**2)
        gap = min(0.5 * float(copies @ self._error**2), objective)
        relative = self._ridge.problem.relative_gap(gap / (2 * self._lam), objective / (2 * self._lam))
        return Snapshot(point, objective, relative)
