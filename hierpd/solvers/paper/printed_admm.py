"""ADMM with hierNet's splitting."""

from collections.abc import Iterator

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.solvers.paper.full_problem import FullProblem, Iterate, symmetric_part
from hierpd.solvers.paper.smoothness import lipschitz_constant, warn_if_over

_INNER_TOLERANCE = 0.05
"""Inner iterations end once a step is this small a share of the first one."""


def as_printed(full: FullProblem, options: Options) -> Iterator[Iterate]:
    rho = options.rho
    if full.beta_is_users and (lipschitz := lipschitz_constant(full.problem, is_split=False)):
        condition = f"β + ρ must top half of ρ plus the Lipschitz constant, {lipschitz:.6g}"
        message = (
            f"beta = {full.beta:.6g} breaks the convergence condition of ADMM's inner steps: {condition}."
        )
        warn_if_over((lipschitz + rho) / 2, full.beta + rho, message)
    return _iterates(full, 1 / (full.beta + rho), rho, options.inner_iter)


def _iterates(full: FullProblem, step: float, rho: float, inner_iter: int) -> Iterator[Iterate]:
    """Θ is split from a copy that is symmetric under strong hierarchy, and free under weak.

    Each outer step solves a weak problem plus ρ/2·‖Θ − copy + dual‖², by proximal gradient steps.
    """
    w, free, _ = full.zero()
    copy, dual = np.zeros((2, *w[..., 1:].shape))
    while True:
        travels: list[float] = []
        while len(travels) < inner_iter and (not travels or travels[-1] > _INNER_TOLERANCE * travels[0]):
            descent, free_descent = full.descent(w, free)
            descent[..., 1:] -= rho * (w[..., 1:] - copy + dual)
            new = full.prox(w + step * descent, step)
            travels.append(float(np.linalg.norm(new - w) + step * np.linalg.norm(free_descent)))
            w, free = new, free + step * free_descent
        shifted = w[..., 1:] + dual
        copy = symmetric_part(shifted) if full.strong else shifted
        dual = shifted - copy
        yield Iterate(w, free, len(travels))
