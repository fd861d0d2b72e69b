"""β, which bounds how fast the loss's gradient changes, and so sets every step."""

import warnings

import numpy as np

from hierpd.errors import InputError
from hierpd.problem.problem import Problem

_EIGENVALUE_TOLERANCE = 1e-10
_ROUNDING = 1e-8
"""The printed steps meet their condition with equality, so it is checked with this much leeway."""


def free_columns(problem: Problem) -> np.ndarray:
    """The intercept and the covariates, at the size of a standardised feature."""
    return problem.unpenalised.basis * np.sqrt(problem.design.n_rows)


def printed_beta(problem: Problem) -> float:
    """The paper's sum over rows, with an intercept or a covariate counted like any other column."""
    if problem.loss.beta_factors is None:
        raise InputError(_needs_a_number("The paper prints no β for this loss"))
    of_linear, of_quadratic = problem.loss.beta_factors
    norms = problem.design.squared_row_norms()
    linear = norms + (free_columns(problem) ** 2).sum(axis=0)
    quadratic = norms**2 * problem.structure.allowed_pairs().any()
    return float(problem.loss.weights @ (of_linear * linear + of_quadratic * quadratic)) or 1.0


def exact_beta(problem: Problem) -> float:
    """The Lipschitz constant in the paper's variables, where v is split into v⁺ − v⁻."""
    beta = lipschitz_constant(problem, is_split=True)
    if beta is None:
        raise InputError(_needs_a_number("No exact β is known for this loss"))
    return beta or 1.0


def lipschitz_constant(problem: Problem, is_split: bool) -> float | None:
    """Of the gradient: the top eigenvalue of AᵀHA, where A turns coefficients into scores.

    H is the loss's largest Hessian, and the result is None if it has none. Splitting v doubles its columns.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh  # The printed β does not pay for this import.

    curvature = problem.loss.curvature_bound()
    if curvature is None:
        return None
    design, allowed, free = problem.design, problem.structure.allowed_pairs(), free_columns(problem)
    n, v_scale = design.n_features, np.sqrt(2 if is_split else 1) * (problem.structure.row_factors > 0)

    def scores_of(coefficients: np.ndarray) -> np.ndarray:
        v, theta, unpenalised = np.split(coefficients, [n, n + n * n])
        return design.all_scores(v_scale * v, theta.reshape(n, n) * allowed) + unpenalised @ free

    def correlations_of(rho: np.ndarray) -> np.ndarray:
        pairs = design.all_correlations(rho) * allowed
        return np.concatenate([v_scale * (rho @ design.matrix), pairs.ravel(), free @ rho])

    def hessian_times(flat: np.ndarray) -> np.ndarray:
        scores = np.array([scores_of(part) for part in flat.reshape(problem.loss.n_outputs, -1)])
        return np.concatenate([correlations_of(rho) for rho in curvature.times(scores)])

    size = problem.loss.n_outputs * (n + n * n + len(free))
    start = hessian_times(np.random.default_rng(0).normal(size=size))
    if not start.any():
        return 0.0
    hessian = LinearOperator((size, size), hessian_times, dtype=float)
    return float(eigsh(hessian, k=1, which="LA", v0=start, tol=_EIGENVALUE_TOLERANCE)[0][0])


def warn_if_over(needed: float, allowed: float, message: str) -> None:
    """Steps that break a convergence condition are still taken: what happens then is worth studying."""
    if needed > allowed * (1 + _ROUNDING):
        warnings.warn(f"{message} The run may diverge.", stacklevel=2)


def _needs_a_number(cause: str) -> str:
    return f"{cause}. Set beta to a number, which gives steps of about 1/beta, or use mode 'tuned'."
