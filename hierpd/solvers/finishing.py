"""The first-order methods' finishing step: the exact minimum over the terms that an iterate selects.

It can set a term to zero, but adds no feature and no pair. That is the first-order method's job.
"""

import sys
from collections.abc import Iterator

import numpy as np

from hierpd.problem.penalties import EUCLIDEAN, penalty_value, row_values
from hierpd.runtime.jit import kernel
from hierpd.solvers.active_set import PIVOTING, pivot
from hierpd.solvers.cholesky import solve_positive
from hierpd.solvers.driver import Budget
from hierpd.solvers.subproblem import Round, Subproblem, descent_at, times_hessian

_MAX_NEWTON_STEPS = 30
_RIDGE = 1e-13
_ROUNDING = 1e-14
"""As a share of the penalty."""


def finish(task: Round, values: np.ndarray, budget: Budget) -> np.ndarray:
    model = task.model
    if model.penalty.kind not in PIVOTING:
        return _newton_on_support(model, values, task.reduction, budget)
    finished = values.copy()
    pivot(model, finished, _selected(model, values), budget, sys.maxsize)
    return finished


def _selected(model: Subproblem, values: np.ndarray) -> np.ndarray:
    """The non-zero variables, and the main effect of every non-zero row."""
    selected = values != 0
    selected[model.layout.mains] = row_values(model.penalty.kind, model.layout, values) > 0
    selected[model.layout.mains] &= model.layout.factors > 0
    return selected


def _newton_on_support(model: Subproblem, values: np.ndarray, reduction: float, budget: Budget) -> np.ndarray:
    """With q = 2 the objective is smooth until an entry of Θ or a whole row passes through zero.

    The decrement is the square of a residual, which need only shrink by `reduction`.
    """
    descent, goal = np.empty(len(values)), None
    for _ in range(_MAX_NEWTON_STEPS):
        if not budget.has_time:
            break
        descent_at(model, values, descent)
        step, decrement = _newton_step(model, values, descent)
        before = penalty_value(model.penalty, model.layout, values)
        for trial in _trial_points(model, values, step):
            moved = trial - values
            change = moved @ (0.5 * times_hessian(model, moved) - descent)
            if change + penalty_value(model.penalty, model.layout, trial) <= before * (1 + 1e-15):
                break
        else:
            return values
        same_face = np.count_nonzero(trial) == np.count_nonzero(values)
        values = trial
        goal = goal or max(reduction**2 * decrement, _ROUNDING * before)
        if same_face and decrement <= goal:
            break
    return values


def _newton_step(model: Subproblem, values: np.ndarray, descent: np.ndarray) -> tuple[np.ndarray, float]:
    layout, penalty = model.layout, model.penalty
    norms = row_values(EUCLIDEAN, layout, values)
    free = np.flatnonzero(_selected(model, values))
    # The spare last place serves the variables with one end.
    inverse = np.append(np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0), 0.0)
    prices = np.append(penalty.lam1 * layout.factors, 0.0)
    ends, w = layout.ends[free], values[free]
    stiffness = (prices * inverse)[ends].sum(axis=1)
    hessian = model.hessian(free)
    _add_penalty_curvature(hessian, ends, w, stiffness, inverse * np.sqrt(prices * inverse))
    force = (
        descent[free] - stiffness * w - penalty.lam2 * (layout.copies * ~layout.is_main)[free] * np.sign(w)
    )
    step = np.zeros(len(values))
    step[free] = solve_positive(hessian, _RIDGE * (stiffness + model.scale[free]), force)
    return step, float(step[free] @ force)


@kernel
def _add_penalty_curvature(
    hessian: np.ndarray, ends: np.ndarray, values: np.ndarray, stiffness: np.ndarray, radial: np.ndarray
) -> None:
    """A row's norm has the same curvature in every direction but along the row itself, where it has none."""
    members = np.empty(len(values), np.int64)
    for row in range(len(radial) - 1):
        count = 0
        for e in range(len(values)):
            members[count] = e
            count += ends[e, 0] == row or ends[e, 1] == row
        for e in members[:count]:
            for f in members[:count]:
                hessian[e, f] -= (radial[row] * values[e]) * (radial[row] * values[f])
    for e in range(len(values)):
        hessian[e, e] += stiffness[e]


def _trial_points(model: Subproblem, values: np.ndarray, step: np.ndarray) -> Iterator[np.ndarray]:
    """Shorter and shorter steps, each with whatever passes through zero left there."""
    layout = model.layout
    row_of_slot = layout.ends[layout.members, layout.sides]
    outward = np.bincount(row_of_slot, (values * step)[layout.members], len(layout.mains))
    squares = np.bincount(row_of_slot, (values * values)[layout.members], len(layout.mains))
    with np.errstate(divide="ignore", invalid="ignore"):
        row_reach = np.append(
            np.where((outward < 0) & (layout.factors > 0), -squares / outward, np.inf), np.inf
        )
        reach = np.where((values * step < 0) & ~layout.is_main, -values / step, np.inf)
    reach = np.minimum(reach, row_reach[layout.ends].min(axis=1))
    first = min(reach.min(initial=1.0), 1.0)
    lengths = [0.5**k for k in range(8) if 0.5**k > first] + [first * 0.5**k for k in range(8)]
    for length in lengths:
        yield np.where(reach <= length, 0.0, values + length * step)
