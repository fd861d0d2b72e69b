"""The exact active-set method, for every penalty whose unit ball is a polytope."""

import sys
from collections.abc import Callable

import numpy as np

from hierpd.problem.penalties.rows.row_prox import RowProx
from hierpd.solvers.driver import Budget
from hierpd.solvers.hessian import GramHessian
from hierpd.solvers.methods.active_set.pivoting import Model, Pivoting
from hierpd.solvers.methods.first_order import on_its_face
from hierpd.solvers.subproblem import Subproblem

Begin = Callable[[Model, np.ndarray, np.ndarray], Pivoting]
"""That of `atoms` or of `ties`."""

_ENTRIES_PER_CALL = 300_000_000
"""Of the factor, which each step passes over. This is a fraction of a second."""
_STEPS_PER_VARIABLE = 20
"""Far more than any ordinary problem needs. The limit is there so that the method cannot cycle."""


class ActiveSet:
    is_exact = needs_gram = True

    def __init__(self, begin: Begin) -> None:
        self._begin = begin

    def minimise(self, task: Subproblem, budget: Budget) -> np.ndarray:
        values = task.centre.copy()
        steps = self._pivot(task, values, np.ones(len(values), bool), budget, budget.iterations_left)
        budget.iterations += max(steps, 1)
        return values

    def finish(self, task: Subproblem, values: np.ndarray, budget: Budget) -> np.ndarray:
        """The minimum over the terms that `values` select."""
        assert isinstance(task.prox, RowProx)
        finished = on_its_face(task, values)
        self._pivot(task, finished, task.prox.selected(finished), budget, sys.maxsize)
        return finished

    def _pivot(
        self, task: Subproblem, values: np.ndarray, may_enter: np.ndarray, budget: Budget, max_steps: int
    ) -> int:
        """Overwrites `values` with the minimum over the variables that `may_enter`. Returns the steps."""
        hessian, prox = task.hessian, task.prox
        assert isinstance(hessian, GramHessian)
        assert isinstance(prox, RowProx)
        model = Model(
            hessian.gram,
            hessian.column_of,
            task.slope,
            task.centre,
            hessian.scale,
            prox.support.layout,
            prox.prices,
            prox.thresholds,
            prox.norm.bounds_pairs,
        )
        tally, advance = self._begin(model, values, may_enter)
        max_steps = min(max_steps, _STEPS_PER_VARIABLE * (len(values) + 5))
        per_call = _ENTRIES_PER_CALL // max(len(values), 1) ** 2 + 1
        while tally.steps < max_steps and not tally.is_done and budget.has_time:
            tally = advance(tally, min(per_call, max_steps - tally.steps))
        return tally.steps
