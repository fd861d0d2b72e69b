"""Tuned Weak-PD and Strong-PD: the Condat–Vũ iteration with epigraphical projections, accelerated.

The acceleration is Nesterov's. The iteration keeps a running average with the weight α on the newest iterate,
takes the gradient between the two, and takes its steps as if β were αβ. α falls until the iterate turns back
towards the average, and then starts again from 1, where the iteration is the paper's.

Θᵢⱼ and Θⱼᵢ are one variable, so symmetry needs no projection and ℓ1 moves into the primal step. The primal
places are the variables, with v⁺ for v, and then each v⁻. The dual places are (v⁺ᵢ, v⁻ᵢ, Θᵢ·), row by row.
"""

from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties import conjugate_prox, of_row, split_price, split_totals
from hierpd.problem.penalties.thresholds import soft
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

_BETA, _ALPHA = range(2)


class _Arrays(NamedTuple):
    primal: np.ndarray
    average: np.ndarray
    duals: np.ndarray
    descent: np.ndarray
    average_descent: np.ndarray
    trial: np.ndarray
    trial_duals: np.ndarray
    move: np.ndarray
    """From `primal` to `trial`, in the variables."""
    projected: np.ndarray
    """The rows' latest projections."""
    metric: np.ndarray
    dual_metric: np.ndarray
    source: np.ndarray
    """The primal place that each dual belongs to."""
    numbers: np.ndarray


class PrimalDual(FirstOrder):
    def __init__(self) -> None:
        self._beta = FIRST_LIPSCHITZ

    def start(self, task: Round, metric: np.ndarray, budget: Budget) -> Iteration:
        model, layout, size = task.model, task.model.layout, len(metric)
        metric = np.append(metric, metric[layout.mains])
        after_mains = layout.starts[:-1] + 1
        source = np.insert(layout.members, after_mains, np.arange(size, len(metric)))
        carried = np.insert(2 * layout.members + layout.sides, after_mains, 2 * layout.mains + 1)
        negative = (split_totals(model.penalty, layout, model.centre) - model.centre[layout.mains]) / 2
        primal = np.append(model.centre, negative)
        primal[layout.mains] += negative
        arrays = _Arrays(
            primal=primal,
            average=primal.copy(),
            duals=task.duals.ravel()[carried],
            descent=model.slope.copy(),
            average_descent=model.slope.copy(),
            trial=np.empty(len(primal)),
            trial_duals=np.empty(len(source)),
            move=np.empty(size),
            projected=np.empty(len(source)),
            metric=metric,
            dual_metric=(metric / np.bincount(source))[source],
            source=source,
            numbers=np.array([self._beta, 1.0]),
        )
        _condat_vu_step(model, arrays)

        def advance(count: int, goal: float) -> Spell:
            product = arrays.move if task.has_gram else task.times(arrays.move)
            spell = Spell(*_iterate(model, arrays, product, count, goal))
            budget.gradients += spell.iterations
            return spell

        def finish() -> np.ndarray:
            """An average has no exact zeros, so a plain step follows."""
            _restart(arrays)
            _condat_vu_step(model, arrays)
            self._beta, task.duals.ravel()[carried] = arrays.numbers[_BETA], arrays.trial_duals
            return _with_projected_zeros(model, arrays)

        return Iteration(advance, finish)


@kernel
def _iterate(
    model: Subproblem, arrays: _Arrays, product: np.ndarray, count: int, goal: float
) -> tuple[int, float]:
    """Without a Gram matrix the caller gives the `product` of Q and the move, and `count` is 1."""
    taken, residual = 0, np.inf
    while taken < count and not residual <= goal:
        if len(model.gram):
            product = times_hessian(model, arrays.move)
        residual = _judge(arrays, product)
        _condat_vu_step(model, arrays)
        taken += 1
    return taken, residual


@kernel
def _condat_vu_step(model: Subproblem, arrays: _Arrays) -> None:
    """Fills in the trial point. The steps are τ = 1/(2αβ) and σ = αβ, which meet 1/τ − σ ≥ αβ."""
    layout, penalty, size = model.layout, model.penalty, len(arrays.move)
    primal, trial, source, alpha = arrays.primal, arrays.trial, arrays.source, arrays.numbers[_ALPHA]
    beta, pull = alpha * arrays.numbers[_BETA], np.empty(len(primal))
    for e in range(size):
        pull[e] = alpha * arrays.descent[e] + (1 - alpha) * arrays.average_descent[e]
    for row in range(len(layout.mains)):
        main, price = layout.mains[row], split_price(of_row(penalty, layout.factors[row]))
        pull[main], pull[size + row] = pull[main] - price, -pull[main] - price
    for place in range(len(source)):
        pull[source[place]] -= arrays.duals[place]
    for e in range(len(primal)):
        tau = 1 / (2 * beta * arrays.metric[e])
        if e >= size or layout.is_main[e]:
            trial[e] = max(primal[e] + tau * pull[e], 0.0)
        else:
            trial[e] = soft(primal[e] + tau * pull[e], tau * layout.copies[e] * penalty.lam2)

    duals, sigma = arrays.trial_duals, np.empty(len(source))
    for place in range(len(source)):
        sigma[place] = beta * arrays.dual_metric[place]
        duals[place] = arrays.duals[place] + sigma[place] * (2 * trial[source[place]] - primal[source[place]])
    for row in range(len(layout.mains)):
        low, high = layout.starts[row] + row, layout.starts[row + 1] + row + 1
        own = of_row(penalty, layout.factors[row])
        conjugate_prox(own, duals[low:high], sigma[low:high], arrays.projected[low:high])

    for e in range(size):
        arrays.move[e] = trial[e] - primal[e]
    for row in range(len(layout.mains)):
        arrays.move[layout.mains[row]] -= trial[size + row] - primal[size + row]


@inner
def _judge(arrays: _Arrays, product: np.ndarray) -> float:
    """Moves to the trial point, unless its step was too long for the curvature. Returns the residual."""
    numbers, primal, trial, average = arrays.numbers, arrays.primal, arrays.trial, arrays.average
    beta, alpha = numbers[_BETA], numbers[_ALPHA]
    length, onward, bend, dual_length = 0.0, 0.0, 0.0, 0.0
    for e in range(len(primal)):
        length += arrays.metric[e] * (trial[e] - primal[e]) ** 2
        onward += arrays.metric[e] * (trial[e] - primal[e]) * (trial[e] - average[e])
    for e in range(len(product)):
        bend += arrays.move[e] * product[e]
    for place in range(len(arrays.duals)):
        dual_length += (arrays.trial_duals[place] - arrays.duals[place]) ** 2 / arrays.dual_metric[place]
    residual = np.sqrt((2 * alpha * beta) ** 2 * length + dual_length)
    numbers[_BETA] = next_lipschitz(beta, bend, length, len(primal))
    if numbers[_BETA] > beta:
        return residual

    for e in range(len(primal)):
        primal[e] = trial[e]
        average[e] += alpha * (trial[e] - average[e])
    for e in range(len(product)):
        arrays.descent[e] -= product[e]
        arrays.average_descent[e] += alpha * (arrays.descent[e] - arrays.average_descent[e])
    for place in range(len(arrays.duals)):
        arrays.duals[place] = arrays.trial_duals[place]
    numbers[_ALPHA] = 1 / next_t(max(1 / alpha, RESTART_T))
    if onward < 0:
        _restart(arrays)
    return residual


@kernel
def _restart(arrays: _Arrays) -> None:
    for e in range(len(arrays.primal)):
        arrays.primal[e] = arrays.average[e]
    for e in range(len(arrays.descent)):
        arrays.descent[e] = arrays.average_descent[e]
    arrays.numbers[_ALPHA] = 1.0


@kernel
def _with_projected_zeros(model: Subproblem, arrays: _Arrays) -> np.ndarray:
    """The primal iterate only tends to zero where a row's projection is there already."""
    layout, projected = model.layout, arrays.projected
    values = arrays.trial[: len(arrays.move)].copy()
    for row in range(len(layout.mains)):
        low, high, main = layout.starts[row] + row, layout.starts[row + 1] + row + 1, layout.mains[row]
        plus, minus = projected[low], projected[low + 1]
        is_at_apex = plus + minus <= 1e-12 * (abs(plus) + abs(minus))
        values[main] = 0.0 if is_at_apex else values[main] - arrays.trial[len(values) + row]
        for place in range(low + 2, high):
            if projected[place] == 0:
                values[arrays.source[place]] = 0.0
    return values
