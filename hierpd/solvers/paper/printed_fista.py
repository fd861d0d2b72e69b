"""FISTA with the exact prox of a row, and inner Dykstra iterations under strong hierarchy."""

from collections.abc import Iterator

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.solvers.paper.full_problem import FullProblem, Iterate, symmetric_part
from hierpd.solvers.paper.smoothness import lipschitz_constant, warn_if_over

_DYKSTRA_TOLERANCE = 0.05
"""Dykstra's iterations end once the asymmetry is this small a share of the outer step."""
_ROUNDING = 1e-15


def as_printed(full: FullProblem, options: Options) -> Iterator[Iterate]:
    if full.beta_is_users and (lipschitz := lipschitz_constant(full.problem, is_split=False)):
        condition = f"it must be at least the Lipschitz constant, {lipschitz:.6g}"
        warn_if_over(
            lipschitz, full.beta, f"beta = {full.beta:.6g} breaks FISTA's convergence condition: {condition}."
        )
    return _iterates(full, 1 / full.beta, options.inner_iter)


def _iterates(full: FullProblem, step: float, inner_iter: int) -> Iterator[Iterate]:
    """Beck and Teboulle's iteration, with the step 1/β from the same β as PD."""
    t = 1.0
    w, free, _ = full.zero()
    ahead, free_ahead, correction = w, free, np.zeros_like(w)
    while True:
        descent, free_descent = full.descent(ahead, free_ahead)
        if full.strong:
            # Momentum amplifies the prox's errors, so they must shrink faster than the steps do.
            tolerance = _DYKSTRA_TOLERANCE / t
            new, inner = _dykstra(full, ahead + step * descent, correction, ahead, tolerance, inner_iter)
        else:
            new, inner = full.prox(ahead + step * descent, step), 0
        new_free = free_ahead + step * free_descent
        next_t = (1 + np.sqrt(1 + 4 * t * t)) / 2
        momentum = (t - 1) / next_t
        ahead, free_ahead = new + momentum * (new - w), new_free + momentum * (new_free - free)
        w, free, t = new, new_free, next_t
        yield Iterate(w, free, inner)


def _dykstra(
    full: FullProblem,
    point: np.ndarray,
    correction: np.ndarray,
    origin: np.ndarray,
    tolerance: float,
    cap: int,
) -> tuple[np.ndarray, int]:
    """Alternates the rows' prox with the projection on symmetric Θ. `correction` carries over."""
    count, settled = 0, False
    while not settled and count < cap:
        w = full.prox(point + correction, 1 / full.beta)
        symmetric = symmetric_part(w[..., 1:])
        asymmetry = w[..., 1:] - symmetric
        correction[..., 1:] -= asymmetry
        w[..., 1:] = symmetric
        count += 1
        allowed = tolerance * np.linalg.norm(w - origin) + _ROUNDING * np.linalg.norm(w)
        settled = bool(np.linalg.norm(asymmetry) <= allowed)
    return w, count
