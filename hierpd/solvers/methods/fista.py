"""FISTA: a diagonal metric, a step that follows the curvature along the way, and restarts."""

import math

import numpy as np

from hierpd.runtime.jit import kernel
from hierpd.solvers.driver import Budget
from hierpd.solvers.methods.first_order import (
    FIRST_LIPSCHITZ,
    RESTART_T,
    FirstOrderMethod,
    next_lipschitz,
    next_t,
)
from hierpd.solvers.subproblem import Subproblem

_PROX_ERROR = 0.05
"""The prox may be off by this share of the last step."""


class Fista(FirstOrderMethod):
    def __init__(self, full_momentum: bool = False) -> None:
        self.lipschitz, self.full_momentum = FIRST_LIPSCHITZ, full_momentum

    def start(self, task: Subproblem, metric: np.ndarray, budget: Budget) -> "_Iteration":
        return _Iteration(self, task, metric, budget)


class _Iteration:
    """Gradients are linear in the point, so the one product of an iteration also tests its step."""

    def __init__(self, method: Fista, task: Subproblem, metric: np.ndarray, budget: Budget) -> None:
        self.method, self.task, self.metric, self.budget = method, task, metric, budget
        self.values, self.descent = task.centre.copy(), task.slope.copy()
        self.last_move, self.last_product = np.zeros((2, len(metric)))
        self.t, self.momentum, self.last_step = RESTART_T, 0.0, 0.0

    def step(self) -> float:
        task, lipschitz, momentum = self.task, self.method.lipschitz, self.momentum
        stiffness = lipschitz * self.metric
        trial = _gradient_step(
            self.values, self.descent, self.last_move, self.last_product, momentum, stiffness
        )
        self.budget.inner_iterations += task.prox.prox(
            trial, stiffness, task.duals, _PROX_ERROR * self.last_step
        )
        move = trial - self.values
        product = task.hessian.times(move)
        self.budget.gradients += 1

        length, bend, onward = _measures(
            self.metric, move, product, self.last_move, self.last_product, momentum
        )
        self.last_step = math.sqrt(lipschitz * length)
        self.method.lipschitz = next_lipschitz(lipschitz, bend, length, len(move))
        if self.method.lipschitz <= lipschitz:
            self.values, self.last_move, self.last_product = trial, move, product
            self.descent -= product
            t = RESTART_T if onward < 0 else self.t
            self.t = next_t(t)
            self.momentum = 0.0 if onward < 0 else 1.0 if self.method.full_momentum else (t - 1) / self.t
        return lipschitz * math.sqrt(length)

    def result(self) -> np.ndarray:
        return self.values


@kernel
def _gradient_step(
    values: np.ndarray,
    descent: np.ndarray,
    last_move: np.ndarray,
    last_product: np.ndarray,
    momentum: float,
    stiffness: np.ndarray,
) -> np.ndarray:
    """From the point ahead, to which momentum leads."""
    trial = np.empty(len(values))
    for e in range(len(values)):
        trial[e] = (
            values[e] + momentum * last_move[e] + (descent[e] - momentum * last_product[e]) / stiffness[e]
        )
    return trial


@kernel
def _measures(
    metric: np.ndarray,
    move: np.ndarray,
    product: np.ndarray,
    last_move: np.ndarray,
    last_product: np.ndarray,
    momentum: float,
) -> tuple[float, float, float]:
    """Of the step from the point ahead: its squared length, stepᵀQ·step, and its product with the move."""
    length, bend, onward = 0.0, 0.0, 0.0
    for e in range(len(metric)):
        step = move[e] - momentum * last_move[e]
        length += metric[e] * step * step
        bend += step * (product[e] - momentum * last_product[e])
        onward += metric[e] * step * move[e]
    return length, bend, onward
