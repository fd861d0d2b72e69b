"""The exact active-set method, for every penalty whose unit ball is a polytope."""

import numpy as np

from hierpd.problem.penalties import LASSO, MAX_L1, MAX_LINF
from hierpd.solvers.active_set import atoms, ties
from hierpd.solvers.active_set.pivoting import IS_DONE, STEPS
from hierpd.solvers.driver import Budget
from hierpd.solvers.subproblem import Round, Subproblem

PIVOTING = {MAX_L1: atoms.begin, LASSO: atoms.begin, MAX_LINF: ties.begin}

_ENTRIES_PER_CALL = 300_000_000
"""Of the factor, which each step passes over. This is a fraction of a second."""
_STEPS_PER_VARIABLE = 20
"""Far more than any ordinary problem needs. The limit is there so that the method cannot cycle."""


def pivot(
    model: Subproblem, values: np.ndarray, may_enter: np.ndarray, budget: Budget, max_steps: int
) -> int:
    """Overwrites `values` with the minimum over the variables that `may_enter`. Returns the steps taken."""
    tally, advance = PIVOTING[model.penalty.kind](model, values, may_enter)
    max_steps = min(max_steps, _STEPS_PER_VARIABLE * (len(values) + 5))
    per_call = _ENTRIES_PER_CALL // max(len(values), 1) ** 2 + 1
    steps = 0
    while steps < max_steps and budget.has_time:
        advance(min(per_call, max_steps - steps))
        steps = tally.item(STEPS)
        if tally.item(IS_DONE):
            break
    return steps


class ActiveSet:
    is_exact = needs_gram = True

    def minimise(self, task: Round, budget: Budget) -> np.ndarray:
        values = task.model.centre.copy()
        steps = pivot(task.model, values, np.ones(len(values), bool), budget, budget.iterations_left)
        budget.iterations += max(steps, 1)
        return values
