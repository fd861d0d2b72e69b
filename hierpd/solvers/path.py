"""Solves one problem for a sequence of λ, each from the solution before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.penalties.penalty import Lambdas, Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.runtime.threads import taking_threads_if_tall
from hierpd.solvers.driver import Outcome, Snapshot, drive
from hierpd.solvers.gram import GramBuilder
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


class Path:
    def __init__(
        self,
        problem: Problem,
        penalty: Penalty,
        options: Options,
        make_strategy: Callable[[Problem, Options], Strategy],
    ) -> None:
        _let_rounds_reuse_memory()
        self.problem, self.penalty, self.options, self._make_strategy = (
            problem,
            penalty,
            options,
            make_strategy,
        )
        self._origin = problem.origin(penalty.empty_set())
        self._start = WarmStart(make_strategy(problem, options), GramBuilder(problem), self._origin)

    @property
    def point(self) -> Point:
        """The latest solution."""
        return self._start.point

    def lambda_max(self, lam2: float | None) -> float:
        # BLAS's threads would spin on through the first rounds of the path.
        with taking_threads_if_tall(self.problem.design.n_rows):
            lam, self._start.screening = self.penalty.lambda_max(self._origin, lam2)
        self._start.point, self._start.solved = self._origin, []
        return lam

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        # Where zero is the solution for every λ, any grid will do.
        return (self.lambda_max(lam2) or 1.0) * np.geomspace(1, lam_min_ratio, n_lams)

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        lams = Lambdas(lam, lam2)
        outcome, solver = self._run(lams, self.limit(lams), progress)
        return outcome.solution(self.problem, solver)

    def limit(self, lams: Lambdas) -> Snapshot | None:
        """With `track_limit`, the optimum from which a trace measures its distances."""
        return self._limit_path._run(lams, None, None)[0].final if self.options.track_limit else None

    @cached_property
    def _limit_path(self) -> "Path":
        uncapped = replace(self.options, tol=_LIMIT_TOL, max_iter=None, max_time=None, track_limit=False)
        return Path(
            self.problem, self.penalty, replace(uncapped, solver="auto", mode="tuned"), self._make_strategy
        )

    def _run(self, lams: Lambdas, limit: Snapshot | None, progress: OnProgress) -> tuple[Outcome, str]:
        run = WorkingSetRun(self.problem, self.penalty, lams, self.options, self._start)
        outcome = drive(run.begin, self.options, lams.lam1, self.penalty.is_symmetric, limit, progress)
        self._start.remember(lams.lam1)
        return outcome, "+".join(run.methods_used or [self._start.strategy.first_name])
