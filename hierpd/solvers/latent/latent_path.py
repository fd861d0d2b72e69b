"""Solves glinternet's problem for a sequence of λ, each from the solution before it."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.problem import Problem
from hierpd.runtime.deadline import OutOfTime, deadline
from hierpd.runtime.jit import clock
from hierpd.solvers.driver import Outcome, drive
from hierpd.solvers.latent.group_descent import Descent
from hierpd.solvers.latent.group_scan import Scan, Scanner
from hierpd.solvers.latent.groups import Groups
from hierpd.solvers.latent.latent_point import LatentPoint
from hierpd.solvers.latent.latent_run import GRACE_SECONDS, LatentRun, LatentState
from hierpd.solvers.latent.polynomial import Expansion, symmetric
from hierpd.solvers.latent.variables import Variables
from hierpd.solvers.solution import OnProgress, Solution

_LIMIT_TOL = 1e-12
_NO_KEYS = np.zeros(0, np.int64)
_FAR_FROM_ZERO = 1e3
"""Where a number's mean is this many deviations, the polynomial in X is checked against the fit."""
_DIGITS_LOST = (
    "Some features are so far from zero, for their spread, that the coefficients of their products lose the "
    "fit to rounding. Subtract a constant from each: the model stays the same."
)


class LatentPath:
    """The model has no λ₂, so that argument is ignored throughout."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._posed, self._problem, self._options = problem, problem.with_free_features(), options
        variables = Variables(problem.design.matrix, problem.loss.weights, problem.structure)
        self._is_far_from_zero = (np.abs(variables.means) > _FAR_FROM_ZERO * variables.deviations).any()
        no_groups, free = Groups(variables, problem.loss.n_outputs, _NO_KEYS), self._problem.first_free()
        self._origin = LatentPoint.at(self._problem, Expansion(variables), no_groups, np.zeros(0), free)
        self._blank_scan = Scan(np.zeros_like(self._origin.residual), _NO_KEYS, np.zeros(0), 0.0)
        scanner, descent = Scanner(variables, problem.loss.n_outputs), Descent(self._problem, options)
        self._state = LatentState(scanner, descent, self._origin, self._blank_scan)

    @cached_property
    def _first_look(self) -> tuple[LatentPoint, Scan]:
        """Zero, in a set that holds the strongest group, and the scan that found it."""
        point, residual, scanner = self._origin, self._origin.residual, self._state.scanner
        if point.loss <= self._problem.rounding_level:
            return point, self._blank_scan._replace(residual=residual)
        strongest_main = scanner.strongest_main(residual)
        while True:
            scan = scanner.scan(residual, strongest_main, len(point.groups))
            if len(scan.keys):
                # Only a group whose bound reaches the exact strength of another can be stronger than that.
                exact = point.within(scan.keys[[scan.bounds.argmax()]]).strengths[0]
                point = point.within(np.sort(scan.keys[scan.bounds >= min(exact, scan.bounds.max())]))
            if scan.floor <= max(point.strongest, strongest_main):
                return point, scan

    def lambda_max(self, lam2: float | None) -> float:
        self._state.point, self._state.scan = self._first_look
        return self._state.point.strongest

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray:
        # Where zero is the solution for every λ, any grid will do.
        return (self.lambda_max(lam2) or 1.0) * np.geomspace(1, lam_min_ratio, n_lams)

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        solution = self._drive(lam, progress).solution(self._problem, self._state.descent.methods.used)
        solution = replace(solution, intercepts=solution.intercepts + self._state.point.polynomial[1])
        if len(self._problem.structure.free_features):  # Their pairs add to their main effects.
            solution = replace(solution, terms=symmetric(solution.terms))
        return self._checked(solution) if self._is_far_from_zero else solution

    @cached_property
    def _limit_path(self) -> "LatentPath":
        uncapped = replace(self._options, tol=_LIMIT_TOL, max_iter=None, max_time=None, track_limit=False)
        return LatentPath(self._posed, replace(uncapped, solver="auto"))

    def _drive(self, lam: float, progress: OnProgress) -> Outcome:
        limit = self._limit_path._drive(lam, None).final if self._options.track_limit else None
        return drive(lambda: self._begin(lam), self._options, lam, False, limit, progress)

    def _begin(self, lam: float) -> LatentRun:
        state = self._state
        state.descent.methods.begin_fit()
        if state.scan is self._blank_scan:
            # Without time for a scan, the blank one and its drift still give a true gap.
            with suppress(OutOfTime), deadline(clock() + (self._options.max_time or inf) + GRACE_SECONDS):
                state.point, state.scan = self._first_look
        return LatentRun(self._problem, state, lam, self._options.tol)

    def _checked(self, solution: Solution) -> Solution:
        """With what the loss gains by the polynomial's rounding errors added to the gap."""
        problem, point = self._problem, self._state.point
        terms, constants = point.polynomial
        scores = problem.design.scores(terms, len(constants)) + constants[:, None]
        error = abs(problem.loss.value(scores + point.free @ problem.unpenalised.basis) - point.loss)
        gap = max(
            solution.gap, problem.relative_gap(solution.gap * solution.objective + error, solution.objective)
        )
        if solution.status == "converged" and gap > self._options.tol:
            return replace(solution, gap=gap, status="uncertified", advice=_DIGITS_LOST)
        return replace(solution, gap=gap)
