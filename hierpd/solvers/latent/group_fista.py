"""FISTA on a model's effects, with backtracking, and with full momentum that is dropped when it leads uphill.

The model's gradient is linear, so one product with the Hessian gives it at both points and tests the step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hierpd.runtime.jit import kernel
from hierpd.solvers.latent.group_model import Goal, GroupIterate, GroupModel
from hierpd.solvers.latent.group_prox import GroupPenalty, model_gap, prox

_FIRST_STIFFNESS, _RELAXING, _STIFFENING = 2.0, 0.98, 1.2
"""The step is 1/stiffness in the model's metric. It lengthens a little until one is too long."""
_SPELL = 50
"""Iterations in one compiled call, where there is a Gram matrix."""


class _Momentum(NamedTuple):
    metric: np.ndarray
    stiffness: np.ndarray
    """One number."""
    effects: np.ndarray
    correlations: np.ndarray
    ahead: np.ndarray
    ahead_correlations: np.ndarray
    variances: np.ndarray


def fista(model: GroupModel) -> Iterator[GroupIterate]:
    variances = model.first_variances.copy()
    state = _Momentum(
        model.hessian.metric,
        np.array([_FIRST_STIFFNESS]),
        effects=model.centre.copy(),
        correlations=model.slope.copy(),
        ahead=model.centre.copy(),
        ahead_correlations=model.slope.copy(),
        variances=variances,
    )
    while model.hessian.has_gram:
        most = max(min(_SPELL, model.budget.iterations_left), 1)
        pull, count, products = _spell(model.penalty, state, model.hessian.gram, model.goal, most)
        model.budget.gradients += products
        yield GroupIterate(variances, pull, state.effects, state.correlations, count)
    while True:
        new, pull = _propose(model.penalty, state)
        if _accept(state, new, model.times(new - state.ahead)):
            yield GroupIterate(variances, pull, state.effects, state.correlations)


@kernel
def _propose(penalty: GroupPenalty, state: _Momentum) -> tuple[np.ndarray, np.ndarray]:
    metric, centre = np.empty(len(state.ahead)), np.empty(len(state.ahead))
    for c in range(len(centre)):
        metric[c] = state.stiffness[0] * state.metric[c]
        centre[c] = state.ahead[c] + state.ahead_correlations[c] / metric[c]
    return prox(penalty, metric, centre, state.variances)


@kernel
def _accept(state: _Momentum, new: np.ndarray, response: np.ndarray) -> bool:
    """Move to `new`, unless the step was too long. `response` is the Hessian's product with the step."""
    metric, stiffness, effects, correlations, ahead, ahead_correlations, _ = state
    bend, length, downhill = 0.0, 0.0, 0.0
    for c in range(len(new)):
        step = new[c] - ahead[c]
        bend += step * response[c]
        length += step * metric[c] * step
        downhill += step * metric[c] * (new[c] - effects[c])
    if bend > stiffness[0] * length:
        stiffness[0] = _STIFFENING * bend / length
        return False
    if bend > 0:
        stiffness[0] *= _RELAXING
    momentum = 1.0 if downhill >= 0 else 0.0
    for c in range(len(new)):
        correlation = ahead_correlations[c] - response[c]
        ahead[c] = new[c] + momentum * (new[c] - effects[c])
        ahead_correlations[c] = correlation + momentum * (correlation - correlations[c])
        effects[c], correlations[c] = new[c], correlation
    return True


@kernel
def _spell(
    penalty: GroupPenalty, state: _Momentum, gram: np.ndarray, goal: Goal, most: int
) -> tuple[np.ndarray, int, int]:
    """Iterate until the gap meets the goal, or `most` times. The pull, the iterations and the products."""
    count, products, gap, pull = 0, 0, np.inf, np.empty(0)
    while count < most and (count == 0 or gap > goal.gap):
        new, pull = _propose(penalty, state)
        response = np.zeros(len(new))
        for c in range(len(new)):
            step = new[c] - state.ahead[c]
            if step != 0:
                for other in range(len(new)):
                    response[other] += step * gram[c, other]
        products += 1
        if _accept(state, new, response):
            count += 1
            gap = model_gap(penalty, state.variances, pull, state.correlations, goal.slack_scale)
    return pull, count, products
