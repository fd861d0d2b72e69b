"""PD and ADMM on a model's effects. Each yields after every iteration, and never ends by itself."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from hierpd.solvers.latent.group_model import GroupIterate, GroupModel
from hierpd.solvers.latent.group_prox import prox

_POWER_ITERATIONS, _POWER_MARGIN = 20, 1.15
_DUAL_SHARE = 0.25
"""PD's dual step as a share of the Lipschitz constant."""
_FIRST_RHO, _RHO_RANGE, _REBALANCE_EVERY, _OVER_RELAXATION = 0.3, (1e-6, 1e3), 25, 1.6
_FACTORISED_UP_TO_COLUMNS = 400
_CG_GAIN, _MAX_CG_STEPS = 0.1, 20


def primal_dual(model: GroupModel) -> Iterator[GroupIterate]:
    """Condat and Vũ's: a gradient step on the effects, and a projection of the dual variable, the pull."""
    stiffness = _lipschitz_constant(model) * model.hessian.metric
    # The steps must satisfy 1/primal − dual ≥ stiffness/2.
    primal_step, dual_step = 1 / ((0.5 + _DUAL_SHARE) * stiffness), _DUAL_SHARE * stiffness
    effects, variances = model.centre, model.first_variances.copy()
    _, pull = prox(model.penalty, dual_step, effects + model.slope / dual_step, variances)
    while True:
        new = effects + primal_step * (model.correlations(effects) - pull)
        # By Moreau's identity the prox gives the projection too.
        sparse_effects, pull = prox(model.penalty, dual_step, 2 * new - effects + pull / dual_step, variances)
        effects = new
        yield GroupIterate(variances, pull, sparse_effects)


def admm(model: GroupModel) -> Iterator[GroupIterate]:
    """The loss and the penalty each have a copy of the effects. ρ follows how far the pull moves."""
    effects, pull, variances = model.centre, model.slope, model.first_variances.copy()
    metric, rho, smooth = model.hessian.metric, _FIRST_RHO, effects
    while True:
        stiffness, before = rho * metric, (effects, pull)
        solve = _shifted_solver(model, stiffness)
        for _ in range(_REBALANCE_EVERY):
            smooth = smooth + solve(model.correlations(smooth) - pull - stiffness * (smooth - effects))
            relaxed = effects + _OVER_RELAXATION * (smooth - effects)
            effects, pull = prox(model.penalty, stiffness, relaxed + pull / stiffness, variances)
            yield GroupIterate(variances, pull, effects)
        primal, dual = metric @ (effects - before[0]) ** 2, (pull - before[1]) ** 2 @ (1 / metric)
        if primal > 0 and dual > 0:
            rho = float(np.clip(np.sqrt(rho * np.sqrt(dual / primal)), *_RHO_RANGE))


def _shifted_solver(model: GroupModel, shift: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Solves (Hessian + diag(shift)) x = b: exactly if it is small, else roughly by conjugate gradients."""
    if len(shift) <= _FACTORISED_UP_TO_COLUMNS:
        factor = linalg.cho_factor(model.hessian.gram + np.diag(shift), check_finite=False)
        return lambda b: linalg.cho_solve(factor, b, check_finite=False)

    def times(change: np.ndarray) -> np.ndarray:
        model.budget.inner_iterations += 1
        return model.times(change) + shift * change

    shape, diagonal = (len(shift),) * 2, model.hessian.metric + shift
    system, guess = (LinearOperator(shape, f, dtype=float) for f in (times, lambda b: b / diagonal))
    return lambda b: cg(system, b, rtol=_CG_GAIN, maxiter=_MAX_CG_STEPS, M=guess)[0]


def _lipschitz_constant(model: GroupModel) -> float:
    """The Hessian's largest eigenvalue in the metric, by power iteration, with a safety margin."""
    unit, vector, value = model.hessian.metric**-0.5, 1.5 + np.cos(np.arange(len(model.centre)) ** 2.0), 0.0
    for _ in range(_POWER_ITERATIONS):
        vector = unit * model.times(unit * vector)
        value = float(np.linalg.norm(vector))
        vector /= value or 1.0
    return _POWER_MARGIN * max(value, 1.0)
