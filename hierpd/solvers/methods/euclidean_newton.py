"""The finishing step for q = 2: Newton's method on the terms that an iterate selects.

The objective is smooth until an entry of Θ or a whole row passes through zero.
"""

from collections.abc import Iterator

import numpy as np

from hierpd.problem.penalties.rows.row_prox import RowProx
from hierpd.problem.penalties.rows.support import Layout
from hierpd.runtime.jit import kernel
from hierpd.solvers.driver import Budget
from hierpd.solvers.hessian import GramHessian
from hierpd.solvers.methods.cholesky import solve_factored, upper_factor
from hierpd.solvers.subproblem import Subproblem

_MAX_NEWTON_STEPS = 30
_RIDGE = 1e-13
_AS_GOOD_AS_GONE = 0.99
"""A row that loses this share of its size in one step is zero. Otherwise its entries would reach zero one at
a time, just before it does, until its curvature overflows."""


def finish(task: Subproblem, values: np.ndarray, budget: Budget) -> np.ndarray:
    """It ends with the first step that drops no term. Another round is as good as a further step."""
    hessian, prox = task.hessian, task.prox
    assert isinstance(hessian, GramHessian)
    assert isinstance(prox, RowProx)
    for _ in range(_MAX_NEWTON_STEPS):
        if not budget.has_time:
            break
        descent = task.slope - hessian.times(values - task.centre)
        step = _newton_step(hessian, prox, values, descent)
        before = prox.value(values)
        for trial in _trial_points(prox.support.layout, values, step):
            moved = trial - values
            if moved @ (0.5 * hessian.times(moved) - descent) + prox.value(trial) <= before * (1 + 1e-15):
                break
        else:
            return values
        same_face = np.count_nonzero(trial) == np.count_nonzero(values)
        values = trial
        if same_face:
            break
    return values


def _newton_step(hessian: GramHessian, prox: RowProx, values: np.ndarray, descent: np.ndarray) -> np.ndarray:
    norms, free = prox.row_norms(values), np.flatnonzero(prox.selected(values))
    # The spare last place serves the variables with one end.
    inverse = np.append(np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0), 0.0)
    of_rows = np.append(prox.prices, 0.0) * inverse
    ends, w = prox.support.layout.ends[free], values[free]
    stiffness, matrix = of_rows[ends].sum(axis=1), hessian.matrix(free)
    _add_penalty_curvature(matrix, ends, w, stiffness, inverse * np.sqrt(of_rows))
    force = descent[free] - stiffness * w - prox.thresholds[free] * np.sign(w)
    step = np.zeros(len(values))
    step[free] = solve_factored(upper_factor(matrix, _RIDGE * (stiffness + hessian.scale[free])), force)
    return step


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


def _trial_points(layout: Layout, values: np.ndarray, step: np.ndarray) -> Iterator[np.ndarray]:
    """Shorter and shorter steps, each with whatever passes through zero left there."""
    row_of_slot = layout.ends[layout.members, layout.sides]
    outward = np.bincount(row_of_slot, (values * step)[layout.members], len(layout.mains))
    squares = np.bincount(row_of_slot, (values * values)[layout.members], len(layout.mains))
    with np.errstate(divide="ignore", invalid="ignore"):
        is_shrinking = (outward < 0) & (layout.factors > 0)
        row_reach = np.append(np.where(is_shrinking, -_AS_GOOD_AS_GONE * squares / outward, np.inf), np.inf)
        reach = np.where((values * step < 0) & ~layout.is_main, -values / step, np.inf)
    reach = np.minimum(reach, row_reach[layout.ends].min(axis=1))
    first = min(reach.min(initial=1.0), 1.0)
    lengths = [0.5**k for k in range(8) if 0.5**k > first] + [first * 0.5**k for k in range(8)]
    for length in lengths:
        yield np.where(reach <= length, 0.0, values + length * step)
