"""Solves glinternet's problem for a sequence of λ, each from the solution before it."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from hierpd.options import Options
from hierpd.problem.deadline import OutOfTime, deadline
from hierpd.problem.jit import clock
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import Outcome, drive
from hierpd.solvers.latent.group_methods import MethodChoice
from hierpd.solvers.latent.group_scan import Scan, Scanner
from hierpd.solvers.latent.groups import Groups
from hierpd.solvers.latent.latent_point import LatentPoint
from hierpd.solvers.latent.latent_run import GRACE_SECONDS, LatentRun, LatentStart
from hierpd.solvers.latent.polynomial import Expansion
from hierpd.solvers.latent.variables import Variables
from hierpd.solvers.solution import OnProgress, Solution

_LIMIT_TOL = 1e-12
_NO_KEYS = np.zeros(0, np.int64)


class LatentPath:
    """The model has no λ₂, so that argument is ignored throughout."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._posed, self._problem, self._options = problem, problem.with_free_features(), options
        variables = Variables(problem.design.matrix, problem.loss.weights, problem.structure)
        self._scanner, self._methods = Scanner(variables, problem.loss.n_outputs), MethodChoice(options)
        no_groups, free = Groups(variables, problem.loss.n_outputs, _NO_KEYS), self._problem.origin().free
        self._origin = LatentPoint.at(self._problem, Expansion(variables), no_groups, np.zeros(0), free)
        self._start: LatentStart | None = None
        self._run: LatentRun

    @cached_property
    def _first_start(self) -> LatentStart:
        """Zero, in a set that holds the strongest group."""
        point, residual = self._origin, self._origin.residual
        if point.loss <= self._problem.rounding_level:
            return LatentStart(point, Scan(residual, _NO_KEYS, np.zeros(0), 0.0))
        strongest = self._scanner.strongest_main(residual)
        while True:
            scan = self._scanner.scan(residual, strongest, len(point.groups))
            if len(scan.keys):
                point = point.within(scan.keys[[scan.bounds.argmax()]])
                # Only groups whose bound reaches the exact strength of that one can be stronger.
                point = point.within(
                    np.union1d(point.groups.keys, scan.keys[scan.bounds >= point.strengths[0]])
                )
            if scan.floor <= point.strengths.max(initial=strongest):
                return LatentStart(point, scan)

    def lambda_max(self, lam2: float | None) -> float:
        self._start = self._first_start
        return float(self._start.point.strengths.max(initial=0.0))

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        # Where zero is the solution for every λ, any grid will do.
        return (self.lambda_max(lam2) or 1.0) * np.geomspace(1, lam_min_ratio, n_lams)

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        solution = self._drive(lam, progress).solution(self._problem, self._methods.used)
        return replace(solution, intercepts=solution.intercepts + self._run.point.polynomial[1])

    @cached_property
    def _limit_path(self) -> "LatentPath":
        uncapped = replace(self._options, tol=_LIMIT_TOL, max_iter=None, max_time=None, track_limit=False)
        return LatentPath(self._posed, replace(uncapped, solver="auto"))

    def _drive(self, lam: float, progress: OnProgress) -> Outcome:
        limit = self._limit_path._drive(lam, None).final if self._options.track_limit else None

        def begin() -> LatentRun:
            self._methods.begin_fit()
            start = self._start or self._start_in_time()
            self._run = LatentRun(self._problem, self._scanner, self._methods, lam, self._options.tol, start)
            return self._run

        outcome = drive(begin, self._options, lam, False, limit, progress)
        self._start = LatentStart(self._run.point, self._run.scan)
        return outcome

    def _start_in_time(self) -> LatentStart:
        """If `max_time` does not allow even one scan, zero with nothing known about it."""
        with suppress(OutOfTime), deadline(clock() + (self._options.max_time or inf) + GRACE_SECONDS):
            return self._first_start
        residual = self._origin.residual
        return LatentStart(self._origin, Scan(0 * residual, _NO_KEYS, np.zeros(0), 0.0))
