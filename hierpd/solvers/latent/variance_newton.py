"""Newton's method on the variances of the active groups. Bad conditioning does not slow it.

With the variances fixed, the model is a ridge regression, which one Cholesky factorisation solves. Its least
value is a smooth convex function of the variances, whose only constraint is that they are not negative.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from hierpd.runtime.deadline import check_deadline
from hierpd.solvers.latent.group_model import GroupIterate, GroupModel

_LEAST_DAMPING, _DAMPING_AFTER_FAILURE, _MOST_DAMPING, _DAMPING_FACTOR = 1e-10, 1e-4, 1e6, 10.0
_ROUNDING = 1e-14
_RELEASING_PASSES = 6


class _Ridge(NamedTuple):
    iterate: GroupIterate
    value: float
    """The model's objective, up to a constant."""
    columns: np.ndarray
    """Those with a variance."""
    roots: np.ndarray
    factor: np.ndarray
    """The lower Cholesky factor of I + diag(roots)·Hessian·diag(roots) in those columns."""


def newton(model: GroupModel) -> Iterator[GroupIterate]:
    """Yields after every step, and ends when rounding allows no more."""
    try:
        damping, now = _LEAST_DAMPING, _ridge(model, model.first_variances, model.slope)
    except linalg.LinAlgError:
        return
    while True:
        yield now.iterate
        groups, hessian, descent = _newton_system(model, now)
        margin = _ROUNDING * float(model.penalty.lams**2 @ now.iterate.variances)
        while True:
            with suppress(linalg.LinAlgError):  # Rounding made a matrix indefinite, and damping will mend it.
                variances = now.iterate.variances.copy()
                variances[groups] += _bounded_step(hessian, damping, descent, variances[groups])
                trial = _ridge(model, variances, now.iterate.pull)
                if trial.value <= now.value + margin:
                    break
            damping = max(damping * _DAMPING_FACTOR, _DAMPING_AFTER_FAILURE)
            if damping > _MOST_DAMPING or not model.budget.iterations_left:
                return
        if trial.value >= now.value - margin and model.gap(trial.iterate) >= model.gap(now.iterate):
            return
        now, damping = trial, max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)


def _ridge(model: GroupModel, variances: np.ndarray, guess: np.ndarray) -> _Ridge:
    """The best effects for these variances, as a correction to the pull `guess`."""
    spread = model.groups.effects(np.repeat(variances, model.groups.sizes))
    columns = np.flatnonzero(spread)
    roots = np.sqrt(spread[columns])
    system = model.hessian.gram[columns][:, columns] * roots * roots[:, None]
    system.flat[:: len(columns) + 1] += 1
    factor = linalg.cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
    check_deadline()
    pull = guess.copy()
    for _ in range(2):  # The second pass mends what a poor guess loses to rounding.
        miss = (model.correlations(spread * pull) - pull)[columns]
        pull[columns] += linalg.cho_solve((factor, True), roots * miss, check_finite=False) / roots
    effects = spread * pull
    correlations = model.correlations(effects)
    pull = np.where(spread > 0, pull, correlations)
    loss = -(effects - model.centre) @ (model.slope + correlations) / 2
    value = loss + (effects @ pull + model.penalty.lams**2 @ variances) / 2
    return _Ridge(GroupIterate(variances, pull, effects, correlations), float(value), columns, roots, factor)


def _newton_system(model: GroupModel, now: _Ridge) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The groups that may move, the Hessian in their variances, and the right side of Newton's equations."""
    layout, pull, lams = model.penalty, now.iterate.pull, model.penalty.lams
    norms = model.groups.norms(pull[layout.column])
    groups = np.flatnonzero((now.iterate.variances > 0) | (norms > lams))
    pulls = sparse.csr_array((pull[layout.column], layout.column, layout.starts), (len(lams), len(pull)))[
        groups
    ]
    responses = pulls @ model.hessian.gram
    absorbed = linalg.solve_triangular(
        now.factor, (responses[:, now.columns] * now.roots).T, lower=True, check_finite=False
    )
    check_deadline()
    hessian = pulls @ responses.T - absorbed.T @ absorbed
    # The equations are 1/norm = 1/λ. They are nearly linear, and those of a zero gradient are far from it.
    return groups, hessian, (norms**2 * (norms / lams - 1))[groups]


def _bounded_step(
    hessian: np.ndarray, damping: float, descent: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """The damped Newton step, with the variances that it would make negative held at zero."""
    diagonal = np.abs(hessian.diagonal())
    system = hessian + np.diag(damping * diagonal + _ROUNDING * (diagonal.max(initial=0.0) or 1.0))
    is_held = variances * diagonal + descent < 0
    for passes in range(len(variances) + _RELEASING_PASSES + 1):
        check_deadline()
        step, moving = -variances * is_held, np.flatnonzero(~is_held)
        factor = linalg.cho_factor(system[moving][:, moving].T, overwrite_a=True, check_finite=False)
        step[moving] = linalg.cho_solve(factor, (descent - system @ step)[moving], check_finite=False)
        # Releasing can cycle, so after a few passes variances are only added to those that are held.
        stays = is_held & (system @ step > descent) if passes < _RELEASING_PASSES else is_held
        held_next = stays | (step < -variances)
        if np.array_equal(held_next, is_held):
            break
        is_held = held_next
    return step
