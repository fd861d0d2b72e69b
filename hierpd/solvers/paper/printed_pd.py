"""Weak-PD and Strong-PD as printed: the Condat–Vũ iteration with epigraphical projections."""

from collections.abc import Iterator

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.solvers.paper.full_problem import FullProblem, Iterate, symmetric_part
from hierpd.solvers.paper.smoothness import lipschitz_constant, warn_if_over

_TAU_TIMES_BETA = 1.9
"""The paper's choice. Convergence needs it under 2."""


def as_printed(full: FullProblem, options: Options) -> Iterator[Iterate]:
    n_duals = 2 if full.strong else 1
    tau = options.tau or _TAU_TIMES_BETA / full.beta
    sigma = options.sigma or _printed_sigma(tau, full.beta, n_duals)
    if options.tau or options.sigma or full.beta_is_users:
        lipschitz = lipschitz_constant(full.problem, is_split=True)
        _check_steps(tau, sigma, n_duals, lipschitz)
    return _iterates(full, tau, sigma)


def _printed_sigma(tau: float, beta: float, n_duals: int) -> float:
    """All the room that τ leaves in the condition. If a user's τ leaves none, that of the printed τ."""
    if tau * beta >= 2:
        tau = _TAU_TIMES_BETA / beta
    return (1 / tau - beta / 2) / n_duals


def _check_steps(tau: float, sigma: float, n_duals: int, lipschitz: float | None) -> None:
    """Where the loss has no Lipschitz constant, the steps must at least leave room for one."""
    condition = f"1/τ − {n_duals if n_duals > 1 else ''}σ ≥ β/2"
    exact = "" if lipschitz is None else f", where the exact β is {lipschitz:.6g}"
    message = (
        f"The steps tau = {tau:.6g} and sigma = {sigma:.6g} break PD's convergence condition {condition}"
    )
    warn_if_over(n_duals * sigma + (lipschitz or 0) / 2, 1 / tau, f"{message}{exact}.")


def _iterates(full: FullProblem, tau: float, sigma: float) -> Iterator[Iterate]:
    """The paper's Algorithms 2 to 4. A row of `primal` is (v⁺ᵢ, v⁻ᵢ, Θᵢ·), and of `row_dual` its dual.

    A norm with no epigraphical projection keeps v whole, and its own prox takes the projection's place.
    """
    is_split, prices, lam2 = (
        full.penalty.norm.has_epigraph,
        full.prices.reshape(full.shape[:2]),
        full.lams.lam2,
    )
    (w, free, _), n_mains = full.zero(), 2 if is_split else 1
    primal, row_dual = np.zeros((2, *full.shape[:2], n_mains + full.shape[1]))
    l1_dual = np.zeros_like(w[..., 1:])
    while True:
        descent, free_descent = full.descent(w, free)
        new = primal - tau * row_dual
        if is_split:
            new[..., 0] = np.maximum(new[..., 0] + tau * (descent[..., 0] - prices), 0)
            new[..., 1] = np.maximum(new[..., 1] - tau * (descent[..., 0] + prices), 0)
        else:
            new[..., 0] += tau * descent[..., 0]
        theta = new[..., n_mains:]
        theta += tau * descent[..., 1:]
        if full.strong:
            theta[:] = symmetric_part(theta - tau * l1_dual)
        else:
            theta -= theta.clip(-tau * lam2, tau * lam2)

        ahead = 2 * new - primal
        if full.strong:
            l1_dual = (l1_dual + sigma * ahead[..., n_mains:]).clip(-lam2, lam2)
        row_dual += sigma * ahead
        scaled = row_dual / sigma  # Moreau's identity gives the conjugate's prox.
        row_dual -= sigma * (full.project(scaled) if is_split else full.row_term_prox(scaled, 1 / sigma))

        primal, w, free = new, new[..., n_mains - 1 :].copy(), free + tau * free_descent
        if is_split:
            w[..., 0] = new[..., 0] - new[..., 1]
        yield Iterate(w, free)
