"""ADMM: the penalty has copies of the variables, so one step is a linear solve and the other an exact prox.

It runs in Douglas–Rachford form, whose state is each copy plus its scaled dual, with Anderson acceleration.
"""

import numpy as np

from hierpd.problem.penalties.thresholds import soft_threshold
from hierpd.runtime.jit import kernel
from hierpd.solvers.driver import Budget
from hierpd.solvers.hessian import GramHessian
from hierpd.solvers.methods.anderson import Anderson
from hierpd.solvers.methods.cholesky import solve_factored, upper_factor
from hierpd.solvers.methods.first_order import FirstOrderMethod
from hierpd.solvers.subproblem import Subproblem

_RELAXATION = 1.6
_FIRST_RHO, _RHO_RANGE, _RHO_CHANGE = 0.1, (1e-9, 1e3), (0.2, 5.0)
_BALANCE = 0.3
"""ρ aims at this times the ratio of the distances that duals and variables travel."""
_REBALANCE_EVERY = 200
_RIDGE = 1e-12
_WORTH_A_FACTOR = 0.015
"""A factorisation costs as much as many iterations, so its round cuts the residual at least to this share."""
_MAX_CG_STEPS, _CG_REDUCTION = 30, 0.1


class Admm(FirstOrderMethod):
    def __init__(self) -> None:
        self.rho = _FIRST_RHO

    def minimise(self, task: Subproblem, budget: Budget) -> np.ndarray:
        if task.hessian.gram is not None:
            task = task._replace(reduction=min(task.reduction, _WORTH_A_FACTOR))
        return super().minimise(task, budget)

    def start(self, task: Subproblem, metric: np.ndarray, budget: Budget) -> "_Iteration":
        return _Iteration(self, task, metric, budget)


class _Iteration:
    def __init__(self, method: Admm, task: Subproblem, metric: np.ndarray, budget: Budget) -> None:
        self.method, self.task, self.metric, self.budget = method, task, metric, budget
        split = self.splitting = task.prox.splitting(metric)
        self.shares = split.metric / metric[split.source]
        self.thresholds = split.thresholds[split.source] * self.shares
        self.copies, self.duals = task.centre[split.source], task.duals.take(split.dual_places)
        if (
            not self.duals.any()
        ):  # As when it takes over. At an optimum a variable's duals add up to its slope.
            self.duals = (task.slope * (task.centre != 0))[split.source] * self.shares
        self.shift, self.product = np.zeros((2, len(metric)))
        """The loss's own variables less the centre, and Q times that."""
        self._set_rho()

    def _set_rho(self) -> None:
        hessian, rho = self.task.hessian, self.method.rho
        self.weights, self.stiffness = rho * self.splitting.metric, rho * self.metric
        self.origin, self.age = self.copies, 0
        self.state = self.copies + self.duals / self.weights
        self._take_prox()
        self.anderson, self.factor = Anderson(np.sqrt(self.weights)), None
        if isinstance(hessian, GramHessian):
            self.softness = 1 / (self.stiffness + _RIDGE * hessian.scale)
            self.of_columns = 1 / np.bincount(hessian.column_of, self.softness)
            """A column's variables act like springs in series."""
            self.factor = upper_factor(hessian.gram.copy(), self.of_columns)

    def _take_prox(self) -> None:
        self.copies = self.state.copy()
        soft_threshold(self.copies, self.thresholds, self.weights)
        self.splitting.prox(self.copies, self.weights)

    def _rebalance(self) -> None:
        earlier, self.duals = self.duals, self.weights * (self.state - self.copies)
        primal = (self.copies - self.origin) ** 2 @ self.splitting.metric
        dual = (self.duals - earlier) ** 2 @ (self.shares / self.splitting.metric)
        if primal > 0 and dual > 0:
            change = _clipped((_BALANCE * (dual / primal) ** 0.5 / self.method.rho) ** 0.5, *_RHO_CHANGE)
            self.method.rho = _clipped(change * self.method.rho, *_RHO_RANGE)

    def step(self) -> float:
        if self.age == _REBALANCE_EVERY:
            self._rebalance()
            self._set_rho()
        task, source = self.task, self.splitting.source
        force = _force(task.slope, task.centre, source, self.weights, self.state, self.copies)
        if self.factor is None:
            self._conjugate_gradients(force)
        else:
            self.shift = _shift(self.factor, task.hessian.column_of, self.softness, self.of_columns, force)
            self.budget.gradients += 1  # A solve costs what a gradient does.
        image = _image(task.centre, self.shift, source, self.state, self.copies)
        self.state, residual = self.anderson.next_state(self.state, image)
        self._take_prox()
        self.age += 1
        return residual

    def _conjugate_gradients(self, force: np.ndarray) -> None:
        """Improves `shift` as the solution of (Q + stiffness)·shift = force."""
        hessian, stiffness = self.task.hessian, self.stiffness
        scaling, residual = 1 / (hessian.diagonal + stiffness), force - self.product - stiffness * self.shift
        direction = scaling * residual
        size = first_size = residual @ direction
        for _ in range(_MAX_CG_STEPS):
            if size <= _CG_REDUCTION**2 * first_size:
                break
            bent = hessian.times(direction)
            self.budget.gradients += 1
            self.budget.inner_iterations += 1
            whole = bent + stiffness * direction
            length = size / (direction @ whole)
            self.shift += length * direction
            self.product += length * bent
            residual -= length * whole
            earlier, size = size, residual @ (scaling * residual)
            direction = scaling * residual + size / earlier * direction

    def result(self) -> np.ndarray:
        """The mean of a variable's copies, or zero unless they agree in sign."""
        self._rebalance()
        source = self.splitting.source
        self.task.duals.put(self.splitting.dual_places, self.duals)
        do_agree = np.abs(np.bincount(source, np.sign(self.copies))) == np.bincount(source)
        return np.where(do_agree, np.bincount(source, self.shares * self.copies), 0.0)


def _clipped(number: float, low: float, high: float) -> float:
    return float(min(max(number, low), high))


@kernel
def _force(
    slope: np.ndarray,
    centre: np.ndarray,
    source: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    copies: np.ndarray,
) -> np.ndarray:
    """The right-hand side of the linear system: the state's reflection draws the variables to it."""
    force = slope.copy()
    for slot, e in enumerate(source):
        force[e] += weights[slot] * (2 * copies[slot] - state[slot] - centre[e])
    return force


@kernel
def _shift(
    factor: np.ndarray, column_of: np.ndarray, softness: np.ndarray, stiffness: np.ndarray, force: np.ndarray
) -> np.ndarray:
    """Solves (Q + 1/softness)·shift = force with a factor of the columns, where Θᵢⱼ and Θⱼᵢ are one."""
    mean_force, shift = np.zeros(len(factor)), np.empty(len(force))
    for e, c in enumerate(column_of):
        mean_force[c] += softness[e] * stiffness[c] * force[e]
    totals = solve_factored(factor, mean_force.copy())
    for e, c in enumerate(column_of):
        shift[e] = softness[e] * (force[e] - mean_force[c]) + softness[e] * stiffness[c] * totals[c]
    return shift


@kernel
def _image(
    centre: np.ndarray, shift: np.ndarray, source: np.ndarray, state: np.ndarray, copies: np.ndarray
) -> np.ndarray:
    """The next state of the plain iteration."""
    image = np.empty(len(state))
    for slot, e in enumerate(source):
        image[slot] = state[slot] + _RELAXATION * (centre[e] + shift[e] - copies[slot])
    return image
