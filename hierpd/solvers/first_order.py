"""What tuned PD, FISTA and ADMM share: a diagonal metric, a schedule, and the finishing step."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from hierpd.problem.jit import inner, kernel
from hierpd.problem.penalties import row_prox, row_values
from hierpd.solvers.driver import Budget
from hierpd.solvers.finishing import finish
from hierpd.solvers.subproblem import Subproblem, times_hessian

Iterate = Callable[[int], np.ndarray]
"""Takes that many more iterations, and returns the iterate."""

_ITERATIONS_PER_ROUND = 60


class FirstOrder(ABC):
    @abstractmethod
    def begin(self, model: Subproblem, metric: np.ndarray, duals: np.ndarray, budget: Budget) -> Iterate: ...

    def minimise(self, model: Subproblem, duals: np.ndarray, effort: int, budget: Budget) -> np.ndarray:
        iterate, values = self.begin(model, _metric(model), duals, budget), model.centre
        left = _ITERATIONS_PER_ROUND * effort
        # Compiled code cannot be interrupted, so it runs in short spells.
        spell = max(1, min(4 * _ITERATIONS_PER_ROUND, int(3e8) // max(len(values), 1) ** 2))
        while (count := min(left, spell, budget.iterations_left)) > 0:
            values = iterate(count)
            budget.iterations += count
            left -= count
        return finish(model, values.copy()) if np.isfinite(values).all() else model.centre


@kernel
def _metric(model: Subproblem) -> np.ndarray:
    """Each variable's curvature, raised where a row's penalty, and not the data, decides how it moves."""
    layout, size = model.layout, len(model.centre)
    curvature, typical, count = np.empty(size), 0.0, 0
    for e in range(size):
        diagonal = model.gram[model.column_of[e], model.column_of[e]]
        curvature[e] = diagonal if diagonal > 1e-13 * model.scale[e] else 0.0
        if curvature[e] > 0:
            typical, count = typical + np.log(curvature[e]), count + 1
    metric, sizes = curvature.copy(), row_values(model.penalty.kind, layout, model.centre)
    for row in range(len(sizes)):
        stiffest = 0.0
        for slot in range(layout.starts[row], layout.starts[row + 1]):
            stiffest = max(stiffest, curvature[layout.members[slot]])
        floor = min(stiffest or np.exp(typical / max(count, 1)), model.penalty.lam1 / sizes[row])
        for slot in range(layout.starts[row], layout.starts[row + 1]):
            metric[layout.members[slot]] = max(metric[layout.members[slot]], floor)
    return metric


def lipschitz_constant(model: Subproblem, metric: np.ndarray) -> float:
    """The largest eigenvalue of Q in this metric, by power iteration, with a safety margin."""
    unit, vector, value = metric**-0.5, 1.5 + np.cos(np.arange(len(metric)) ** 2.0), 0.0
    for _ in range(15):
        vector = unit * times_hessian(model, unit * vector)
        value = np.sqrt(vector @ vector)
        vector /= value or 1.0
    return max(1.15 * float(value), 1e-3)


def travel_ratio(metric: np.ndarray, primal_move: np.ndarray, dual_move: np.ndarray) -> float:
    """How far the duals moved for each unit that the variables did, or 0. Steps are balanced by it."""
    primal = metric @ primal_move**2
    return float(np.sqrt((dual_move**2).sum(axis=1) @ (1 / metric) / primal)) if primal > 0 else 0.0


@inner
def prox_by_rows(
    model: Subproblem, metric: np.ndarray, centre: np.ndarray, duals: np.ndarray, copies: np.ndarray
) -> None:
    """Each row's prox at centre + duals/metric. A variable gets a result for each row it is in: `copies`."""
    layout = model.layout
    slots, weights = np.empty(len(layout.members)), np.empty(len(layout.members))
    for slot in range(len(slots)):
        e = layout.members[slot]
        weights[slot] = metric[e] / layout.copies[e]
        slots[slot] = centre[e] + duals[e, layout.sides[slot]] / weights[slot]
    for row in range(len(layout.mains)):
        low, high = layout.starts[row], layout.starts[row + 1]
        row_prox(model.penalty, slots[low:high], weights[low:high])
    for slot in range(len(slots)):
        e = layout.members[slot]
        copies[e, layout.sides[slot]] = slots[slot]
        if layout.copies[e] == 1:
            copies[e, 1] = slots[slot]


@kernel
def consensus(copies: np.ndarray, out: np.ndarray) -> None:
    """The mean of each variable's copies, or zero if a row has set its copy to zero."""
    for e in range(len(out)):
        out[e] = (copies[e, 0] + copies[e, 1]) / 2 if copies[e, 0] * copies[e, 1] > 0 else 0.0
