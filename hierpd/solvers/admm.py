"""Tuned ADMM: each row copies its variables, so one step is a linear solve and the other an exact prox.

It runs in Douglas–Rachford form, whose state is each copy plus its scaled dual, with Anderson acceleration.
"""

from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties import of_row, row_prox
from hierpd.runtime.jit import kernel
from hierpd.solvers.anderson import Anderson, accelerate
from hierpd.solvers.cholesky import back_substitute, forward_substitute, upper_factor
from hierpd.solvers.driver import Budget
from hierpd.solvers.first_order import FirstOrder, Iteration, Spell
from hierpd.solvers.subproblem import Round, Subproblem

_RELAXATION = 1.6
_FIRST_RHO, _RHO_RANGE, _RHO_CHANGE = 0.1, (1e-9, 1e3), (0.2, 5.0)
_BALANCE = 0.3
"""ρ aims at this times the ratio of the distances that duals and variables travel."""
_REBALANCE_EVERY = 200
_RIDGE = 1e-12
_WORTH_A_FACTOR = 0.015
"""A factorisation costs as much as many iterations, so its round cuts the residual at least to this share."""
_MAX_CG_STEPS, _CG_REDUCTION = 30, 0.1


class _Arrays(NamedTuple):
    """`state`, `copies` and `weights` have a place for each slot of the layout."""

    state: np.ndarray
    copies: np.ndarray
    weights: np.ndarray
    force: np.ndarray
    """The right-hand side of the linear system."""
    shift: np.ndarray
    """Its solution: the loss's own variables, less the centre."""


class Admm(FirstOrder):
    def __init__(self) -> None:
        self._rho = _FIRST_RHO

    def minimise(self, task: Round, budget: Budget) -> np.ndarray:
        if task.has_gram:
            task = task._replace(reduction=min(task.reduction, _WORTH_A_FACTOR))
        return super().minimise(task, budget)

    def start(self, task: Round, metric: np.ndarray, budget: Budget) -> Iteration:
        model, layout = task.model, task.model.layout
        members, places = layout.members, 2 * layout.members + layout.sides
        slot_metric = (metric / layout.copies)[members]
        slots = np.empty(len(members)), model.centre[members], np.empty(len(members))
        arrays = _Arrays(*slots, np.empty(len(metric)), np.zeros(len(metric)))
        duals, product = task.duals.ravel()[places], np.zeros(len(metric))
        if not duals.any():  # As when it takes over. At an optimum a variable's duals add up to its slope.
            duals = (model.slope * (model.centre != 0) / layout.copies)[members]

        def set_rho() -> tuple[np.ndarray, Anderson, np.ndarray, int]:
            arrays.weights[:] = self._rho * slot_metric
            arrays.state[:] = arrays.copies + duals / arrays.weights
            origin = arrays.copies.copy()
            _reflect(model, arrays)
            factor = model.gram
            if task.has_gram:
                factor = upper_factor(model.hessian(), self._rho * metric + _RIDGE * model.scale)
            return factor, Anderson.fresh(np.sqrt(arrays.weights)), origin, budget.iterations

        def rebalance() -> None:
            earlier, duals[:] = duals.copy(), arrays.weights * (arrays.state - arrays.copies)
            primal, dual = (
                (arrays.copies - origin) ** 2 @ slot_metric,
                (duals - earlier) ** 2 @ (1 / metric[members]),
            )
            if primal > 0 and dual > 0:
                change = np.clip(np.sqrt(_BALANCE * np.sqrt(dual / primal) / self._rho), *_RHO_CHANGE)
                self._rho = float(np.clip(change * self._rho, *_RHO_RANGE))

        factor, memory, origin, since = set_rho()

        def advance(count: int, goal: float) -> Spell:
            nonlocal factor, memory, origin, since
            if budget.iterations - since >= _REBALANCE_EVERY:
                rebalance()
                factor, memory, origin, since = set_rho()
            if not task.has_gram:
                _conjugate_gradients(task, self._rho * metric, arrays, product, budget)
            spell = Spell(*_iterate(model, factor, arrays, memory, count, goal))
            budget.gradients += spell.iterations * task.has_gram  # A solve costs what a gradient does.
            return spell

        def finish() -> np.ndarray:
            rebalance()
            task.duals.ravel()[places] = duals
            mean = np.bincount(members, arrays.copies) / layout.copies
            agreed_sign = np.abs(np.bincount(members, np.sign(arrays.copies))) == layout.copies
            return np.where(agreed_sign, mean, 0.0)

        return Iteration(advance, finish)


def _conjugate_gradients(
    task: Round, stiffness: np.ndarray, arrays: _Arrays, product: np.ndarray, budget: Budget
) -> None:
    """Improves `shift` as the solution of (Q + stiffness)·shift = force. `product` stays Q·shift."""
    shift, scaling = arrays.shift, 1 / (task.model.diagonal + stiffness)
    residual = arrays.force - product - stiffness * shift
    direction = scaling * residual
    size = first_size = residual @ direction
    for _ in range(_MAX_CG_STEPS):
        if size <= _CG_REDUCTION**2 * first_size:
            break
        bent = task.times(direction)
        budget.gradients += 1
        budget.inner_iterations += 1
        whole = bent + stiffness * direction
        length = size / (direction @ whole)
        shift += length * direction
        product += length * bent
        residual -= length * whole
        earlier, size = size, residual @ (scaling * residual)
        direction = scaling * residual + size / earlier * direction


@kernel
def _iterate(
    model: Subproblem, factor: np.ndarray, arrays: _Arrays, memory: Anderson, count: int, goal: float
) -> tuple[int, float]:
    """Without a factor the caller solves the linear system, and `count` is 1."""
    members, image = model.layout.members, np.empty(len(arrays.state))
    taken, residual = 0, np.inf
    while taken < count and not residual <= goal:
        if len(factor):
            forward_substitute(factor, len(factor), arrays.force)
            back_substitute(factor, len(factor), arrays.force, arrays.shift)
        for slot in range(len(members)):
            smooth = model.centre[members[slot]] + arrays.shift[members[slot]]
            image[slot] = arrays.state[slot] + _RELAXATION * (smooth - arrays.copies[slot])
        residual = accelerate(memory, arrays.state, image)
        _reflect(model, arrays)
        taken += 1
    return taken, residual


@kernel
def _reflect(model: Subproblem, arrays: _Arrays) -> None:
    """The rows' prox at the state, and the force with which its reflection pulls on the variables."""
    layout, state, copies, weights = model.layout, arrays.state, arrays.copies, arrays.weights
    for slot in range(len(state)):
        copies[slot] = state[slot]
    for row in range(len(layout.mains)):
        low, high = layout.starts[row], layout.starts[row + 1]
        row_prox(of_row(model.penalty, layout.factors[row]), copies[low:high], weights[low:high])
    for e in range(len(arrays.force)):
        arrays.force[e] = model.slope[e]
    for slot in range(len(state)):
        e = layout.members[slot]
        arrays.force[e] += weights[slot] * (2 * copies[slot] - state[slot] - model.centre[e])
