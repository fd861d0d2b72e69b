"""Solves one problem for a sequence of λ, each from the solution before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hierpd.problem.certificate import largest_lambda
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import Outcome, Progress, Run, Start, drive
from hierpd.solvers.options import Options
from hierpd.solvers.paper import PaperRun
from hierpd.solvers.quadratic import ModelBuilder
from hierpd.solvers.registry import SOLVERS, penalty_of, solver_name, sturdiest
from hierpd.solvers.working_set import WorkingSetRun

_LIMIT_TOL = 1e-12


class PenalisedPath:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.solver = problem, options, solver_name(options)
        self._models, self._start = ModelBuilder(problem), Start(problem.origin(), None)

    def lambda_max(self, lam2: float | None) -> float:
        lam, gradient = largest_lambda(self.problem, penalty_of(self.options, 1.0, 1.0), lam2)
        self._start = Start(self.problem.origin(), gradient)
        return lam

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        # Where zero is the solution for every λ, any grid will do.
        return (self.lambda_max(lam2) or 1.0) * np.geomspace(1, lam_min_ratio, n_lams)

    @cached_property
    def _limit_path(self) -> "PenalisedPath":
        uncapped = replace(self.options, tol=_LIMIT_TOL, max_iter=None, max_time=None, track_limit=False)
        return PenalisedPath(self.problem, replace(uncapped, solver="auto", mode="tuned"))

    def solve(self, lam: float, lam2: float, progress: Callable[[Progress], None] | None) -> Outcome:
        penalty, solver = penalty_of(self.options, lam, lam2), SOLVERS[self.solver]
        limit = self._limit_path.solve(lam, lam2, None).final if self.options.track_limit else None
        begin: Callable[[], Run]
        if self.options.mode == "paper" and solver.as_printed:
            begin = partial(PaperRun, self.problem, penalty, solver.as_printed, self.options)
        else:
            methods = [
                SOLVERS[name].tuned() for name in dict.fromkeys([self.solver, sturdiest(self.options)])
            ]
            begin = partial(WorkingSetRun, self.problem, penalty, methods, self._models, self._start)
        outcome = drive(begin, self.options, lam, penalty.strong, limit, progress)
        self._start = Start(outcome.final.point, outcome.final.gradient)
        return outcome
