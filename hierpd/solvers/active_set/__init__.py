"""The exact active-set method, for every penalty whose unit ball is a polytope."""

import numpy as np

from hierpd.problem.penalties import LASSO, MAX_L1, MAX_LINF
from hierpd.solvers.active_set import atoms, ties
from hierpd.solvers.driver import Budget
from hierpd.solvers.subproblem import Subproblem

PIVOTING = {MAX_L1: atoms.minimise, LASSO: atoms.minimise, MAX_LINF: ties.minimise}
"""Each takes a model, a start that it overwrites, a step limit, and a mask of the variables it may use."""


def steps_per_call(model: Subproblem) -> int:
    """About half a second of work, since compiled code cannot be interrupted."""
    return max(200, int(2e9) // max(len(model.centre), 100) ** 2)


class ActiveSet:
    def minimise(self, model: Subproblem, duals: np.ndarray, effort: int, budget: Budget) -> np.ndarray:
        values = model.centre.copy()
        max_steps = min(budget.iterations_left, steps_per_call(model), 20 * len(values) + 100)
        budget.iterations += max(
            PIVOTING[model.penalty.kind](model, values, max_steps, np.ones(len(values), bool)), 1
        )
        return values
