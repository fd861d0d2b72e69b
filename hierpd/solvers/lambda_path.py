"""Solves one problem for a sequence of λ, each from the solution before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hierpd.options import Options
from hierpd.problem.certificate import largest_lambda
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import Outcome, Run, Start, drive
from hierpd.solvers.paper.full_problem import PaperRun
from hierpd.solvers.registry import SOLVERS, solver_name, sturdiest
from hierpd.solvers.solution import OnProgress, Solution
from hierpd.solvers.subproblem import SubproblemBuilder
from hierpd.solvers.working_set import WorkingSetRun

_LIMIT_TOL = 1e-12


class PenalisedPath:
    def __init__(self, penalty_of: Callable[[Options], Penalty], problem: Problem, options: Options) -> None:
        self.problem, self.options, self._shape = problem, options, penalty_of(options)
        self.solver = solver_name(options, self._shape)
        self._models, self._start = SubproblemBuilder(problem), Start(problem.origin(), None)

    def lambda_max(self, lam2: float | None) -> float:
        lam, gradient = largest_lambda(self.problem, self._shape, lam2)
        self._start = Start(self.problem.origin(), gradient)
        return lam

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        # Where zero is the solution for every λ, any grid will do.
        return (self.lambda_max(lam2) or 1.0) * np.geomspace(1, lam_min_ratio, n_lams)

    @cached_property
    def _limit_path(self) -> "PenalisedPath":
        uncapped = replace(self.options, tol=_LIMIT_TOL, max_iter=None, max_time=None, track_limit=False)
        return PenalisedPath(
            lambda _: self._shape, self.problem, replace(uncapped, solver="auto", mode="tuned")
        )

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        outcome = self._drive(lam, lam2, progress)
        successor = f"+{sturdiest(self._shape)}" if outcome.budget.handed_over else ""
        return outcome.solution(self.problem, self.solver + successor)

    def _drive(self, lam: float, lam2: float, progress: OnProgress) -> Outcome:
        penalty, solver = self._shape._replace(lam1=lam, lam2=lam2), SOLVERS[self.solver]
        limit = self._limit_path._drive(lam, lam2, None).final if self.options.track_limit else None
        begin: Callable[[], Run]
        if self.options.mode == "paper" and solver.as_printed:
            begin = partial(PaperRun, self.problem, penalty, solver.as_printed, self.options)
        else:
            methods = [SOLVERS[name].tuned() for name in dict.fromkeys([self.solver, sturdiest(penalty)])]
            begin = partial(WorkingSetRun, self.problem, penalty, methods, self._models, self._start)
        outcome = drive(begin, self.options, lam, penalty.strong, limit, progress)
        self._start = Start(outcome.final.point, outcome.final.gradient)
        return outcome
