"""Weak-PD and Strong-PD: the Condat–Vũ iteration, with the paper's epigraphical projections where they apply.

The acceleration is Nesterov's. The iteration keeps a running average with the weight α on the newest iterate,
takes the gradient between the two, and takes its steps as if β were αβ. α falls until the iterate turns back
towards the average, and then starts again from 1, where the iteration is the paper's.

Θᵢⱼ and Θⱼᵢ are one variable, so symmetry needs no projection and ℓ1 moves into the primal step.
"""

import math
from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties.thresholds import soft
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


class PrimalDual(FirstOrderMethod):
    def __init__(self) -> None:
        self.beta = FIRST_LIPSCHITZ

    def start(self, task: Subproblem, metric: np.ndarray, budget: Budget) -> "_Iteration":
        return _Iteration(self, task, metric, budget)


class _Primal(NamedTuple):
    """The x of a `Splitting`."""

    now: np.ndarray
    average: np.ndarray
    trial: np.ndarray
    metric: np.ndarray
    thresholds: np.ndarray
    halved: np.ndarray
    descent: np.ndarray
    """The negative gradient at `now`, in the variables."""
    average_descent: np.ndarray


class _Dual(NamedTuple):
    """One number for each slot."""

    now: np.ndarray
    trial: np.ndarray
    projected: np.ndarray
    sigma: np.ndarray
    metric: np.ndarray
    source: np.ndarray


class _Iteration:
    def __init__(self, method: PrimalDual, task: Subproblem, metric: np.ndarray, budget: Budget) -> None:
        self.method, self.task, self.budget, self.alpha = method, task, budget, 1.0
        split = self.splitting = task.prox.epigraphs(metric, task.centre)
        start = np.concatenate([task.centre, split.negative_parts])
        start[split.halved] += split.negative_parts
        self.primal = _Primal(
            now=start,
            average=start.copy(),
            trial=np.empty(len(start)),
            metric=np.concatenate([metric, metric[split.halved]]),
            thresholds=split.thresholds,
            halved=split.halved,
            descent=task.slope.copy(),
            average_descent=task.slope.copy(),
        )
        trial, projected, sigma = np.empty((3, len(split.source)))
        self.dual = _Dual(
            task.duals.take(split.dual_places), trial, projected, sigma, split.metric, split.source
        )

    def _propose(self) -> np.ndarray:
        """Fills in the trial point, and returns the variables' move to it."""
        move = _condat_vu_step(self.primal, self.dual, self.alpha, self.method.beta)
        self.splitting.prox(self.dual.projected, self.dual.sigma)
        return move

    def step(self) -> float:
        move, alpha, beta = self._propose(), self.alpha, self.method.beta
        product = self.task.hessian.times(move)
        self.budget.gradients += 1
        length, dual_length, bend, onward = _measures(self.primal, self.dual, move, product)
        self.method.beta = next_lipschitz(beta, bend, length, len(self.primal.now))
        if self.method.beta <= beta:
            _accept(self.primal, self.dual.now, self.dual.trial, product, alpha)
            self.alpha = 1 / next_t(max(1 / alpha, RESTART_T))
            if onward < 0:
                self._restart()
        return math.sqrt((2 * alpha * beta) ** 2 * length + dual_length)

    def _restart(self) -> None:
        primal, self.alpha = self.primal, 1.0
        primal.now[:], primal.descent[:] = primal.average, primal.average_descent

    def result(self) -> np.ndarray:
        """An average has no exact zeros, so a plain step follows. That only tends to zero where the
        projection is there already."""
        self._restart()
        size, primal, dual = len(self._propose()), self.primal, self.dual
        self.task.duals.put(self.splitting.dual_places, dual.trial - dual.sigma * dual.projected)
        values, totals = primal.trial[:size].copy(), np.bincount(dual.source, dual.projected)
        is_zero = np.zeros(len(totals), bool)
        is_zero[dual.source[dual.projected == 0]] = True
        plus, minus = totals[primal.halved], totals[size:]
        is_zero[primal.halved] = plus + minus <= 1e-12 * (np.abs(plus) + np.abs(minus))  # at the apex
        values[primal.halved] -= primal.trial[size:]
        return np.where(is_zero[:size], 0.0, values)


@kernel
def _condat_vu_step(primal: _Primal, dual: _Dual, alpha: float, beta: float) -> np.ndarray:
    """All but the projection. The steps are τ = 1/(2αβ) and σ = αβ, which meet 1/τ − σ ≥ αβ."""
    now, trial, size = primal.now, primal.trial, len(primal.descent)
    force, move = np.empty(len(now)), np.empty(size)
    for e in range(size):
        force[e] = alpha * primal.descent[e] + (1 - alpha) * primal.average_descent[e]
    for k, e in enumerate(primal.halved):
        force[size + k] = -force[e]
    for slot, e in enumerate(dual.source):
        force[e] -= dual.now[slot]
    for e in range(len(now)):
        tau = 1 / (2 * alpha * beta * primal.metric[e])
        trial[e] = soft(now[e] + tau * force[e], tau * primal.thresholds[e])
    for e in range(size):
        move[e] = trial[e] - now[e]
    for k, e in enumerate(primal.halved):
        trial[e], trial[size + k] = max(trial[e], 0.0), max(trial[size + k], 0.0)
        move[e] = trial[e] - now[e] - (trial[size + k] - now[size + k])
    for slot, e in enumerate(dual.source):
        dual.sigma[slot] = alpha * beta * dual.metric[slot]
        dual.trial[slot] = dual.now[slot] + dual.sigma[slot] * (2 * trial[e] - now[e])
        dual.projected[slot] = dual.trial[slot] / dual.sigma[slot]
    return move


@kernel
def _measures(
    primal: _Primal, dual: _Dual, move: np.ndarray, product: np.ndarray
) -> tuple[float, float, float, float]:
    """Completes the dual step by Moreau's identity. Returns the squared lengths of the two steps,
    moveᵀQ·move, and how far the primal step leads away from the average."""
    length, dual_length, bend, onward = 0.0, 0.0, 0.0, 0.0
    for slot in range(len(dual.now)):
        dual.trial[slot] -= dual.sigma[slot] * dual.projected[slot]
        dual_length += (dual.trial[slot] - dual.now[slot]) ** 2 / dual.metric[slot]
    for e in range(len(primal.now)):
        step = primal.trial[e] - primal.now[e]
        length += primal.metric[e] * step**2
        onward += primal.metric[e] * step * (primal.trial[e] - primal.average[e])
    for e in range(len(move)):
        bend += move[e] * product[e]
    return length, dual_length, bend, onward


@kernel
def _accept(
    primal: _Primal, duals: np.ndarray, trial_duals: np.ndarray, product: np.ndarray, alpha: float
) -> None:
    for e in range(len(primal.now)):
        primal.now[e] = primal.trial[e]
        primal.average[e] += alpha * (primal.trial[e] - primal.average[e])
    for e in range(len(product)):
        primal.descent[e] -= product[e]
        primal.average_descent[e] += alpha * (primal.descent[e] - primal.average_descent[e])
    for slot in range(len(duals)):
        duals[slot] = trial_duals[slot]
