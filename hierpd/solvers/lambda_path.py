"""Solves one problem for a sequence of λ, each from the solution before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.certificate import largest_lambda
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Problem
from hierpd.runtime.threads import taking_threads_if_tall
from hierpd.solvers.driver import Outcome, Snapshot, drive
from hierpd.solvers.gram import GramBuilder
from hierpd.solvers.paper.full_problem import PaperRun
from hierpd.solvers.plugin_run import solve_by_plugin
from hierpd.solvers.registry import AUTO_AS_PRINTED, SOLVERS
from hierpd.solvers.solution import OnProgress, Solution
from hierpd.solvers.strategy import Strategy
from hierpd.solvers.warm_start import WarmStart
from hierpd.solvers.working_set import WorkingSetRun

_LIMIT_TOL = 1e-12
_BYTES_TO_REUSE = 2**24


@cache
def _let_rounds_reuse_memory() -> None:
    """glibc hands freed memory back to the system until it has seen a block this large come and go. Each
    round would then fetch its pages anew, which can take a tenth of a small fit."""
    np.empty(_BYTES_TO_REUSE, np.uint8)


class PenalisedPath:
    def __init__(self, penalty_of: Callable[[Options], Penalty], problem: Problem, options: Options) -> None:
        _let_rounds_reuse_memory()
        self._problem, self._options = problem.with_free_features(), options
        self._shape, self._posed = penalty_of(options), problem
        strategy = Strategy(self._problem, self._shape, options)
        self._start = WarmStart(strategy, GramBuilder(self._problem), self._problem.origin())

    def lambda_max(self, lam2: float | None) -> float:
        # BLAS's threads would spin on through the first rounds of the path.
        with taking_threads_if_tall(self._problem.design.n_rows):
            lam, self._start.gradient = largest_lambda(self._problem, self._shape, lam2)
        self._start.point, self._start.solved = self._problem.origin(), []
        return lam

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        # Where zero is the solution for every λ, any grid will do.
        return (self.lambda_max(lam2) or 1.0) * np.geomspace(1, lam_min_ratio, n_lams)

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        penalty = self._shape._replace(lam1=lam, lam2=lam2)
        limit = self._limit_path._tuned(penalty)[0].final if self._options.track_limit else None
        if self._options.plugin:
            return solve_by_plugin(self._problem, penalty, self._options, limit, progress)
        outcome, solver = (self._whole if self._options.is_as_printed else self._tuned)(
            penalty, limit, progress
        )
        return outcome.solution(self._problem, solver)

    @cached_property
    def _limit_path(self) -> "PenalisedPath":
        uncapped = replace(self._options, tol=_LIMIT_TOL, max_iter=None, max_time=None, track_limit=False)
        return PenalisedPath(
            lambda _: self._shape, self._posed, replace(uncapped, solver="auto", mode="tuned")
        )

    def _tuned(
        self, penalty: Penalty, limit: Snapshot | None = None, progress: OnProgress = None
    ) -> tuple[Outcome, str]:
        run = WorkingSetRun(self._problem, penalty, self._options, self._start)
        outcome = drive(run.begin, self._options, penalty.lam1, penalty.strong, limit, progress)
        self._start.remember(penalty.lam1)
        return outcome, "+".join(run.methods_used or [self._start.strategy.first_name])

    def _whole(self, penalty: Penalty, limit: Snapshot | None, progress: OnProgress) -> tuple[Outcome, str]:
        """On the whole problem, from zero. Setting that up is in no solver's time."""
        options = self._options
        name = AUTO_AS_PRINTED if options.solver_traits.is_automatic else options.solver
        algorithm = SOLVERS[name].as_printed
        assert algorithm is not None
        run = PaperRun(self._problem, penalty, algorithm, options)
        return drive(lambda: run, options, penalty.lam1, penalty.strong, limit, progress), name
