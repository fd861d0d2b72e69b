"""FISTA with the exact prox of a row, and inner Dykstra iterations under strong hierarchy."""

import numpy as np

from hierpd.problem.jit import kernel
from hierpd.solvers import first_order
from hierpd.solvers.driver import Budget
from hierpd.solvers.first_order import consensus, prox_by_rows
from hierpd.solvers.subproblem import Subproblem, descent_at

_MAX_DYKSTRA = 100
_DYKSTRA_TOLERANCE = 0.05
"""Dykstra's iterations end once the asymmetry is this small a share of the outer step."""


class Tuned(first_order.FirstOrder):
    """On a working set, with the true Lipschitz constant in a diagonal metric, and gradient restarts."""

    def begin(
        self, model: Subproblem, metric: np.ndarray, duals: np.ndarray, budget: Budget
    ) -> first_order.Iterate:
        metric = metric * first_order.lipschitz_constant(model, metric)
        values, ahead, t = model.centre.copy(), model.centre.copy(), 1.0

        def iterate(count: int) -> np.ndarray:
            nonlocal t
            t, inner = _iterate(model, metric, values, ahead, duals, t, count)
            budget.inner_iterations += inner
            return values

        return iterate


@kernel
def _iterate(
    model: Subproblem,
    metric: np.ndarray,
    values: np.ndarray,
    ahead: np.ndarray,
    corrections: np.ndarray,
    t: float,
    count: int,
) -> tuple[float, int]:
    size, inner = len(values), 0
    point, new, copies = np.empty(size), np.empty(size), np.empty((size, 2))
    for _ in range(count):
        descent_at(model, ahead, point)
        for e in range(size):
            point[e] = ahead[e] + point[e] / metric[e]
        for _ in range(_MAX_DYKSTRA // 5):
            prox_by_rows(model, metric, point, corrections, copies)
            inner += model.penalty.strong
            asymmetry, travel = 0.0, 0.0
            for e in range(size):
                half_difference = (copies[e, 0] - copies[e, 1]) / 2
                corrections[e, 0] -= half_difference * metric[e] / 2
                corrections[e, 1] += half_difference * metric[e] / 2
                asymmetry += metric[e] * half_difference**2
                travel += metric[e] * (copies[e, 0] - half_difference - ahead[e]) ** 2
            if asymmetry <= _DYKSTRA_TOLERANCE**2 * travel:
                break
        consensus(copies, new)

        uphill = 0.0
        for e in range(size):
            uphill += metric[e] * (ahead[e] - new[e]) * (new[e] - values[e])
        t = 1.0 if uphill > 0 else t
        next_t = (1 + np.sqrt(1 + 4 * t * t)) / 2
        for e in range(size):
            ahead[e], values[e] = new[e] + (t - 1) / next_t * (new[e] - values[e]), new[e]
        t = next_t
    return t, inner
