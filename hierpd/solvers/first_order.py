"""What tuned PD, FISTA and ADMM share: a diagonal metric, and a schedule of short compiled spells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties import row_values
from hierpd.runtime.jit import inner, kernel
from hierpd.solvers.driver import Budget
from hierpd.solvers.subproblem import Round, Subproblem

_MAX_SPELL = 240
_ENTRIES_PER_SPELL = 300_000_000
"""Of the Gram matrix: a fraction of a second, since compiled code cannot be interrupted."""
FIRST_LIPSCHITZ = 2.0
_LIPSCHITZ_DECAY, _LIPSCHITZ_MARGIN, _LEAST_LIPSCHITZ = 0.97, 1.2, 1e-6
"""The estimate falls by the first factor with each step. Where a step meets more curvature than that, the
estimate becomes the second factor times that curvature, and the step is taken again."""
RESTART_T = 4.0
"""Nesterov's t after a restart. Momentum is nearly always wanted again, so it need not build up from 1."""
_NEGLIGIBLE = 0.1
_ROUNDING = 1e-13
"""A curvature under this share of a column's size is what rounding left of zero."""


class Spell(NamedTuple):
    """The outcome of some iterations."""

    iterations: int
    residual: float
    """How far the last iterate is from optimal, by the method's own measure."""


class Iteration(NamedTuple):
    """A method at work on one subproblem."""

    advance: Callable[[int, float], Spell]
    """Takes so many more iterations, or fewer if the residual falls to the given goal."""
    finish: Callable[[], np.ndarray]
    """The iterate, with its zeros exact. It also leaves the round's duals for the next."""
    longest_without_gram: int = 1
    """The most iterations that `advance` may be asked for where there is no Gram matrix."""


Iterate = Callable[[int], np.ndarray]
"""Takes that many more iterations, and returns the iterate."""


class FirstOrder:
    """A subclass writes `start`, or else the simpler `begin`, which needs the Gram matrix."""

    is_exact = False

    @property
    def needs_gram(self) -> bool:
        return type(self).start is FirstOrder.start

    def begin(self, model: Subproblem, metric: np.ndarray, duals: np.ndarray, budget: Budget) -> Iterate:
        raise NotImplementedError(f"{type(self).__name__} must define `begin` or `start`.")

    def start(self, task: Round, metric: np.ndarray, budget: Budget) -> Iteration:
        iterate, values = self.begin(task.model, metric, task.duals, budget), task.model.centre.copy()

        def advance(count: int, goal: float) -> Spell:
            values[:] = iterate(count)
            budget.gradients += count
            return Spell(count, np.nan)

        return Iteration(advance, values.copy)

    def minimise(self, task: Round, budget: Budget) -> np.ndarray:
        model, left, goal = task.model, task.max_iterations, None
        metric, residual = diagonal_metric(model), 0.0
        iteration = self.start(task, metric, budget)
        longest = (
            _ENTRIES_PER_SPELL // model.gram.size + 1 if task.has_gram else iteration.longest_without_gram
        )
        while (count := min(left, longest, _MAX_SPELL, budget.iterations_left)) > 0:
            spell = iteration.advance(1 if goal is None else count, goal or 0.0)
            budget.iterations += spell.iterations
            left, residual = left - spell.iterations, spell.residual
            goal = task.reduction * spell.residual if goal is None else goal
            if spell.residual <= goal:
                break
        values = iteration.finish()
        if np.isfinite(values).all() and np.isfinite(task.duals).all():
            # An entry smaller than its share of the residual is zero for all that the method can tell.
            squares = values**2 * metric
            least = np.fmax(_NEGLIGIBLE * residual**2 / len(values), task.dust**2 * squares.max())
            return np.where(squares < least, 0.0, values)
        task.duals[:] = 0
        return model.centre


@kernel
def diagonal_metric(model: Subproblem) -> np.ndarray:
    """Each variable's curvature, raised where a row's penalty, and not the data, decides how it moves."""
    layout, size = model.layout, len(model.centre)
    curvature, typical, count = np.empty(size), 0.0, 0
    for e in range(size):
        diagonal = model.diagonal[e]
        curvature[e] = diagonal if diagonal > _ROUNDING * model.scale[e] else 0.0
        if curvature[e] > 0:
            typical, count = typical + np.log(curvature[e]), count + 1
    metric, sizes = curvature.copy(), row_values(model.penalty.kind, layout, model.centre)
    for row in range(len(sizes)):
        stiffest = 0.0
        for slot in range(layout.starts[row], layout.starts[row + 1]):
            stiffest = max(stiffest, curvature[layout.members[slot]])
        stiffest = stiffest or np.exp(typical / max(count, 1))
        floor = min(stiffest, model.penalty.lam1 / sizes[row])
        for slot in range(layout.starts[row], layout.starts[row + 1]):
            e = layout.members[slot]
            if layout.factors[row] > 0 or curvature[e] == 0:
                metric[e] = max(metric[e], floor)
    return metric


@inner
def next_lipschitz(estimate: float, bend: float, length: float, size: int) -> float:
    """After a step of this squared `length`, with `bend` = stepᵀQ·step. A rise means a step too long."""
    if bend > estimate * length:
        # Scaled to a unit diagonal, no matrix has an eigenvalue above its size.
        return min(_LIPSCHITZ_MARGIN * bend / length, 2.0 * size)
    return max(_LIPSCHITZ_DECAY * estimate, _LEAST_LIPSCHITZ)


@inner
def next_t(t: float) -> float:
    return (1 + np.sqrt(1 + 4 * t * t)) / 2
