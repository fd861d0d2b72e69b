"""What PD, FISTA and ADMM share: a diagonal metric, a stopping rule, and exact zeros at the end."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from hierpd.solvers.driver import Budget
from hierpd.solvers.subproblem import Subproblem

FIRST_LIPSCHITZ = 2.0
_LIPSCHITZ_DECAY, _LIPSCHITZ_MARGIN, _LEAST_LIPSCHITZ = 0.97, 1.2, 1e-6
"""The estimate falls by the first factor with each step. Where a step meets more curvature than that, the
estimate becomes the second factor times that curvature, and the step is taken again."""
RESTART_T = 4.0
"""Nesterov's t after a restart. Momentum is nearly always wanted again, so it need not build up from 1."""
_SHARE_OF_RESIDUAL = 0.1
_FACE_ERROR = 1e-3
"""Of the prox before a finishing step, as a share of the gradient step."""
_ROUNDING = 1e-13
"""A curvature under this share of a column's size is what rounding left of zero."""


class Iteration(Protocol):
    """A method at work on one subproblem."""

    def step(self) -> float:
        """Returns the residual: how far the iterate is from optimal, by the method's own measure."""

    def result(self) -> np.ndarray:
        """The iterate, with its zeros exact. It also leaves the duals for the next round."""


class FirstOrderMethod(ABC):
    is_exact = needs_gram = False

    @abstractmethod
    def start(self, task: Subproblem, metric: np.ndarray, budget: Budget) -> Iteration: ...

    def minimise(self, task: Subproblem, budget: Budget) -> np.ndarray:
        metric = _metric_at(task, task.centre)
        iteration, residual, goal = self.start(task, metric, budget), 0.0, None
        for _ in range(min(task.max_iterations, budget.iterations_left)):
            residual = iteration.step()
            budget.iterations += 1
            goal = task.reduction * residual if goal is None else goal
            if not residual > goal or not budget.has_time:
                break
        values = iteration.result()
        if np.isfinite(values).all() and np.isfinite(task.duals).all():
            # An entry smaller than its share of the residual is zero for all that the method can tell.
            squares = values**2 * metric
            least = np.fmax(
                _SHARE_OF_RESIDUAL * residual**2 / len(values), task.negligible**2 * squares.max()
            )
            return np.where(squares < least, 0.0, values)
        task.duals[:] = 0
        return task.centre


def _metric_at(task: Subproblem, values: np.ndarray) -> np.ndarray:
    diagonal = task.hessian.diagonal
    return task.prox.metric(np.where(diagonal > _ROUNDING * task.hessian.scale, diagonal, 0.0), values)


def on_its_face(task: Subproblem, values: np.ndarray) -> np.ndarray:
    """One proximal gradient step on the non-zero terms. Where a splitting method only tends to a zero or
    a tie, this makes it exact, which saves a pivot for each."""
    stiffness = FIRST_LIPSCHITZ * _metric_at(task, values)
    descent = task.slope - task.hessian.times(values - task.centre)
    moved = np.where(values != 0, values + descent / stiffness, 0.0)
    error = _FACE_ERROR * float(np.sqrt(stiffness @ (moved - values) ** 2))
    task.prox.prox(moved, stiffness, np.zeros_like(task.duals), error)
    return moved


def next_lipschitz(estimate: float, bend: float, length: float, size: int) -> float:
    """After a step of this squared `length`, with `bend` = stepᵀQ·step. A rise means a step too long."""
    if length > 0 and bend > estimate * length:
        # Scaled to a unit diagonal, no matrix has an eigenvalue above its size.
        return min(_LIPSCHITZ_MARGIN * bend / length, 2.0 * size)
    return max(_LIPSCHITZ_DECAY * estimate, _LEAST_LIPSCHITZ)


def next_t(t: float) -> float:
    return (1 + (1 + 4 * t * t) ** 0.5) / 2
