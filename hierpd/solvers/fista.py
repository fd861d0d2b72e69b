"""Tuned FISTA: a diagonal metric, a step that follows the curvature along the way, and restarts."""

from typing import NamedTuple

import numpy as np

from hierpd.problem.one_pass import Pass, times_in_one_pass
from hierpd.problem.penalties.whole_prox import whole_prox
from hierpd.runtime.jit import inner, kernel
from hierpd.solvers.driver import Budget
from hierpd.solvers.first_order import (
    FIRST_LIPSCHITZ,
    RESTART_T,
    FirstOrder,
    Iteration,
    Spell,
    next_lipschitz,
    next_t,
)
from hierpd.solvers.subproblem import Round, Subproblem, times_hessian

_PROX_ERROR = 0.05
"""The prox may be off by this share of the last step."""
_LIPSCHITZ, _T, _MOMENTUM, _LAST_STEP, _SWEEPS = range(5)


class _Arrays(NamedTuple):
    """Gradients are linear in the point, so the one product of an iteration also tests its step."""

    values: np.ndarray
    descent: np.ndarray
    last_move: np.ndarray
    last_product: np.ndarray
    trial: np.ndarray
    move: np.ndarray
    """From `values` to `trial`."""
    numbers: np.ndarray


class Fista(FirstOrder):
    def __init__(self) -> None:
        self._lipschitz = FIRST_LIPSCHITZ

    def start(self, task: Round, metric: np.ndarray, budget: Budget) -> Iteration:
        model, size = task.model, len(metric)
        numbers = np.array([self._lipschitz, RESTART_T, 0.0, 0.0, 0.0])
        last_move, last_product, trial, move = np.zeros((4, size))
        arrays = _Arrays(
            model.centre.copy(), model.slope.copy(), last_move, last_product, trial, move, numbers
        )
        _propose(model, metric, arrays, task.duals)
        state, one_pass = (model, metric, arrays, task.duals), task.operator and task.operator.one_pass

        def advance(count: int, goal: float) -> Spell:
            if one_pass:
                spell = Spell(*one_pass.run(_iterate_in_one_pass, *state, count, goal))
            else:
                product = arrays.move if task.has_gram else task.times(arrays.move)
                spell = Spell(*_iterate(*state, product, count, goal))
            budget.gradients += spell.iterations
            return spell

        def finish() -> np.ndarray:
            self._lipschitz = numbers[_LIPSCHITZ]
            budget.inner_iterations += int(numbers[_SWEEPS]) * model.penalty.strong
            return arrays.values

        return Iteration(advance, finish, one_pass.products_per_run if one_pass else 1)


@kernel
def _iterate(
    model: Subproblem,
    metric: np.ndarray,
    arrays: _Arrays,
    duals: np.ndarray,
    product: np.ndarray,
    count: int,
    goal: float,
) -> tuple[int, float]:
    """Without a Gram matrix the caller gives the `product` of Q and the move, and `count` is 1."""
    taken, residual = 0, np.inf
    while taken < count and not residual <= goal:
        if len(model.gram):
            product = times_hessian(model, arrays.move)
        residual = _judge(metric, arrays, product)
        _propose(model, metric, arrays, duals)
        taken += 1
    return taken, residual


@kernel
def _iterate_in_one_pass(
    rows: Pass,
    model: Subproblem,
    metric: np.ndarray,
    arrays: _Arrays,
    duals: np.ndarray,
    count: int,
    goal: float,
) -> tuple[int, float]:
    """Apart from `_iterate`, so that only large fits pay for compiling it."""
    taken, residual = 0, np.inf
    while taken < count and not residual <= goal:
        residual = _judge(metric, arrays, times_in_one_pass(rows, arrays.move))
        _propose(model, metric, arrays, duals)
        taken += 1
    return taken, residual


@kernel
def _propose(model: Subproblem, metric: np.ndarray, arrays: _Arrays, duals: np.ndarray) -> None:
    """A proximal gradient step from the point ahead."""
    numbers, trial = arrays.numbers, arrays.trial
    momentum, stiffness = numbers[_MOMENTUM], np.empty(len(metric))
    for e in range(len(metric)):
        stiffness[e] = numbers[_LIPSCHITZ] * metric[e]
        descent = arrays.descent[e] - momentum * arrays.last_product[e]
        trial[e] = arrays.values[e] + momentum * arrays.last_move[e] + descent / stiffness[e]
    error = _PROX_ERROR * numbers[_LAST_STEP]
    numbers[_SWEEPS] += whole_prox(model.penalty, model.layout, stiffness, trial, duals, error)
    for e in range(len(metric)):
        arrays.move[e] = trial[e] - arrays.values[e]


@inner
def _judge(metric: np.ndarray, arrays: _Arrays, product: np.ndarray) -> float:
    """Moves to the trial point, unless its step was too long for the curvature. Returns the residual."""
    numbers, move = arrays.numbers, arrays.move
    lipschitz, momentum = numbers[_LIPSCHITZ], numbers[_MOMENTUM]
    length, bend, onward = 0.0, 0.0, 0.0
    for e in range(len(metric)):
        step = move[e] - momentum * arrays.last_move[e]
        length += metric[e] * step * step
        bend += step * (product[e] - momentum * arrays.last_product[e])
        onward += metric[e] * step * move[e]
    numbers[_LAST_STEP] = np.sqrt(lipschitz * length)
    numbers[_LIPSCHITZ] = next_lipschitz(lipschitz, bend, length, len(metric))
    if numbers[_LIPSCHITZ] > lipschitz:
        return lipschitz * np.sqrt(length)

    for e in range(len(metric)):
        arrays.values[e] = arrays.trial[e]
        arrays.descent[e] -= product[e]
        arrays.last_move[e], arrays.last_product[e] = move[e], product[e]
    t = RESTART_T if onward < 0 else numbers[_T]
    numbers[_T] = next_t(t)
    numbers[_MOMENTUM] = 0.0 if onward < 0 else (t - 1) / numbers[_T]
    return lipschitz * np.sqrt(length)
