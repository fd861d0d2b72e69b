"""The outer loop at one λ.

Each round adds the strongest groups of the last scan to the working set, descends there, and certifies the
result: by a new scan, unless the residual has moved too little to need one.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hierpd.problem.problem import Problem
from hierpd.runtime.deadline import OutOfTime, deadline
from hierpd.solvers.driver import Budget, Snapshot
from hierpd.solvers.latent.group_descent import Descent
from hierpd.solvers.latent.group_scan import Scan, Scanner
from hierpd.solvers.latent.latent_point import LatentPoint
from hierpd.solvers.latent.working_groups import regrown

GRACE_SECONDS = 1.0
"""After `max_time`, a round has this long to certify what it reached."""
_CONTINUATION = 0.3
"""From afar, a round aims at this share of the λ for which its start would be dual feasible."""
_ROUGH_GAIN, _BEST_GAIN = 1e-2, 1e-8
"""The share of its gap that a round leaves: while needed groups are missing, and at the least."""
_SHARE_OF_TOL, _LEAST_GAP = 0.9, 1e-15
_GAP_GAIN, _OBJECTIVE_GAIN, _MAX_IDLE_ROUNDS = 0.1, 1e-12, 8
"""A round is idle unless it lowers the best gap, or the objective, by these shares."""
_FEASIBLE = 1 + 1e-11
_ROUNDING_MARGIN = 1e4


@dataclass
class LatentState:
    """What the runs of one path hand on to each other."""

    scanner: Scanner
    descent: Descent
    point: LatentPoint
    scan: Scan
    """At that point, or at an earlier one."""

    def strongest_outside(self) -> float:
        """A bound on the strength of every group that is not in the working set."""
        drift = self.scanner.drift(self.scan, self.point.residual)
        return self.scan.strongest_outside(self.point.groups) + drift


class LatentRun:
    def __init__(self, problem: Problem, state: LatentState, lam: float, tol: float) -> None:
        self._problem, self._state, self._lam, self._tol = problem, state, lam, tol
        self._aim, self._best_gap, self._idle_rounds = np.inf, np.inf, 0
        self._certify()

    def snapshot(self) -> Snapshot:
        now = Snapshot(self._state.point, self._objective, self._gap, self._dual_norm > _FEASIBLE)
        return now._replace(is_near_rounding=self._is_near_rounding()) if self._idle_rounds else now

    def advance(self, budget: Budget) -> bool:
        state, lam, before = self._state, self._lam, self._objective
        self._aim = max(lam, _CONTINUATION * min(self._aim, self._dual_norm * lam))
        with suppress(OutOfTime), deadline(budget.deadline + GRACE_SECONDS):
            state.point = self._improved(budget)
            if state.strongest_outside() > lam:
                next_aim = max(lam, _CONTINUATION * self._aim)
                state.scan = state.scanner.scan(state.point.residual, next_aim, len(state.point.groups))
                budget.gradients += 1
        self._certify()
        if self._aim == lam:
            has_gained = self._gap < (1 - _GAP_GAIN) * self._best_gap
            has_gained |= self._objective < (1 - _OBJECTIVE_GAIN) * before
            self._idle_rounds = 0 if has_gained else self._idle_rounds + 1
            self._best_gap = min(self._best_gap, self._gap)
        return self._idle_rounds < _MAX_IDLE_ROUNDS

    def _improved(self, budget: Budget) -> LatentPoint:
        state, aim = self._state, self._aim
        point, is_complete = regrown(state.point, state.scan, aim, self._idle_rounds)
        if not len(point.groups):
            return point
        gap = state.descent.inner_gap(point, aim)
        gain = _BEST_GAIN if is_complete and aim == self._lam else _ROUGH_GAIN
        goal = max(gain * gap, max(_SHARE_OF_TOL * self._tol, _LEAST_GAP) * point.objective(aim))
        return state.descent.descend(point, aim, gap, goal, budget, single=not self._idle_rounds)

    def _certify(self) -> None:
        point, lam = self._state.point, self._lam
        self._objective = point.objective(lam)
        self._dual_norm = point.dual_norm(lam, self._state.strongest_outside())
        gap = point.gap(self._problem, lam, self._dual_norm)
        self._gap = self._problem.relative_gap(gap, self._objective)

    def _is_near_rounding(self) -> bool:
        """The gap cannot be much smaller than the rounding error of a strength, relative to λ."""
        point = self._state.point
        size = np.abs(self._problem.loss.curvature(point.scores).times(point.scores)) + np.abs(point.residual)
        return self._gap <= _ROUNDING_MARGIN * np.finfo(float).eps * max(size.sum() / self._lam, 1.0)
