"""Weak-PD and Strong-PD as printed: the Condat–Vũ iteration with epigraphical projections."""

from collections.abc import Iterator

import numpy as np

from hierpd.options import Options
from hierpd.problem.jit import kernel
from hierpd.problem.penalties import Penalty, conjugate_prox, split_price
from hierpd.solvers.paper.full_problem import FullProblem, Iterate, symmetric_part

_TAU_TIMES_BETA = 1.9
"""The paper's choice. Convergence needs it under 2."""


def as_printed(full: FullProblem, options: Options) -> Iterator[Iterate]:
    """The paper's Algorithms 2 to 4. A row of `split` is (v⁺ᵢ, v⁻ᵢ, Θᵢ·), and of `epigraph_dual` its dual."""
    penalty, price = full.penalty, split_price(full.penalty)
    tau = _TAU_TIMES_BETA / full.beta
    sigma = (1 / tau - full.beta / 2) / (2 if penalty.strong else 1)
    w, free, _ = full.zero()
    split, epigraph_dual = np.zeros((2, *full.shape[:2], full.shape[2] + 1))
    l1_dual, metric = np.zeros_like(w[..., 1:]), np.full(split.shape[2], sigma)
    while True:
        descent, free_descent = full.descent(w, free)
        new = split - tau * epigraph_dual
        new[..., 0] = np.maximum(new[..., 0] + tau * (descent[..., 0] - price), 0)
        new[..., 1] = np.maximum(new[..., 1] - tau * (descent[..., 0] + price), 0)
        theta = new[..., 2:]
        theta += tau * descent[..., 1:]
        if penalty.strong:
            theta[:] = symmetric_part(theta - tau * l1_dual)
        else:
            theta -= theta.clip(-tau * penalty.lam2, tau * penalty.lam2)

        ahead = 2 * new - split
        if penalty.strong:
            l1_dual = (l1_dual + sigma * ahead[..., 2:]).clip(-penalty.lam2, penalty.lam2)
        epigraph_dual += sigma * ahead
        _conjugate_prox_rows(penalty, epigraph_dual.reshape(-1, len(metric)), metric)

        split, w, free = new, new[..., 1:].copy(), free + tau * free_descent
        w[..., 0] = new[..., 0] - new[..., 1]
        yield Iterate(w, free)


@kernel
def _conjugate_prox_rows(penalty: Penalty, duals: np.ndarray, sigma: np.ndarray) -> None:
    scratch = np.empty(len(sigma))
    for i in range(len(duals)):
        conjugate_prox(penalty, duals[i], sigma, scratch)
