"""The outer loop at one λ.

Each round adds the strongest groups of the last scan to the working set, minimises quadratic models of the
loss there, and certifies the result: by a new scan, unless the residual has moved too little to need one.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hierpd.problem.deadline import OutOfTime, deadline
from hierpd.problem.loss import step_length
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import Budget, Snapshot
from hierpd.solvers.latent.group_methods import MethodChoice
from hierpd.solvers.latent.group_model import GroupModel
from hierpd.solvers.latent.group_scan import Scan, Scanner
from hierpd.solvers.latent.latent_point import LatentPoint

_ENTRY = 0.97
"""Groups with this share of λ as their strength join the working set, as they may be needed soon."""
_MIN_ROOM = 40
_CONTINUATION = 0.3
"""From afar, a round aims at this share of the λ for which its start would be dual feasible."""
_SHARE_OF_TOL = 0.5
_ROUGH_GAIN, _BEST_GAIN, _NEWTON_GAIN = 1e-2, 1e-8, 1e-2
"""By how much the gap should fall: while groups are missing, at most, and on one model of a curved loss."""
_LEAST_GAP = 1e-15
_MAX_MODELS = 10
_FIRST_ITERATIONS, _MAX_ITERATIONS = 1000, 64_000
_MAX_IDLE_ROUNDS = 8
GRACE_SECONDS = 1.0
"""After `max_time`, a round has this long to certify what it reached."""


class LatentStart(NamedTuple):
    point: LatentPoint
    scan: Scan
    """At that point or near it."""


class LatentRun:
    def __init__(
        self,
        problem: Problem,
        scanner: Scanner,
        methods: MethodChoice,
        lam: float,
        tol: float,
        start: LatentStart,
    ) -> None:
        self._problem, self._scanner, self._methods, self._lam, self._tol = (
            problem,
            scanner,
            methods,
            lam,
            tol,
        )
        self.point, self.scan = start
        self._aim, self._best_gap, self._idle_rounds, self._iterations = np.inf, np.inf, 0, _FIRST_ITERATIONS
        self._certify()

    def snapshot(self) -> Snapshot:
        objective = self.point.objective(self._lam)
        return Snapshot(self.point, objective, self._gap, can_improve=self._dual_norm > 1 + 1e-11)

    def advance(self, budget: Budget) -> bool:
        before, lam = self.point.objective(self._lam), self._lam
        self._aim = max(lam, _CONTINUATION * min(self._aim, self._dual_norm * lam))
        with suppress(OutOfTime), deadline(budget.deadline + GRACE_SECONDS):
            self._descend(self._regrow() and self._aim == lam, budget)
            if self._strongest_outside() > lam:
                next_aim = max(lam, _CONTINUATION * self._aim)
                self.scan = self._scanner.scan(self.point.residual, next_aim, len(self.point.groups))
                budget.gradients += 1
        self._certify()
        if self._aim == lam:
            has_gained = self._gap < 0.9 * self._best_gap or self.point.objective(lam) < before * (1 - 1e-12)
            self._idle_rounds = 0 if has_gained else self._idle_rounds + 1
            self._best_gap = min(self._best_gap, self._gap)
        return self._idle_rounds < _MAX_IDLE_ROUNDS

    def _strongest_outside(self) -> float:
        drift = self._scanner.drift(self.scan, self.point.residual)
        return self.scan.strongest_outside(self.point.groups) + drift

    def _certify(self) -> None:
        point, lam = self.point, self._lam
        self._dual_norm = point.dual_norm(lam, self._strongest_outside())
        gap = point.gap(self._problem, lam, self._dual_norm)
        self._gap = self._problem.relative_gap(gap, point.objective(lam))

    def _regrow(self) -> bool:
        """Choose the working set. True if it has every group that is known to be needed."""
        point, scan, entry = self.point, self.scan, _ENTRY * self._aim
        is_active = point.norms > 0
        is_member, is_strong = point.groups.has(scan.keys), scan.bounds > entry
        newcomers = np.flatnonzero(is_strong & ~is_member)
        room = max(_MIN_ROOM, int(is_active.sum())) << self._idle_rounds
        left_out = scan.floor
        if len(newcomers) > room:
            newcomers = newcomers[np.argpartition(-scan.bounds[newcomers], room)]
            newcomers, left_out = newcomers[:room], scan.bounds[newcomers[room]]
        kept = point.groups.keys[is_active | (point.strengths > entry)]
        # A member whose bound is strong stays too: only as a member is its exact strength known.
        self.point = point.within(
            np.unique(np.concatenate([kept, scan.keys[is_strong & is_member], scan.keys[newcomers]]))
        )
        return left_out <= self._aim

    def _descend(self, is_complete: bool, budget: Budget) -> None:
        if not len(self.point.groups):
            return
        gap, objective = self._inner_gap(), self.point.objective(self._aim)
        goal = max(
            _SHARE_OF_TOL * self._tol * objective,
            _LEAST_GAP * objective,
            (_BEST_GAIN if is_complete else _ROUGH_GAIN) * gap,
        )
        for _ in range(_MAX_MODELS):
            own_goal = (
                goal
                if self._problem.loss.is_quadratic
                else max(goal, min(_NEWTON_GAIN, gap / objective) * gap)
            )
            spent = budget.iterations
            has_moved = self._minimise_model(own_goal, budget)
            if budget.iterations - spent >= self._iterations:
                self._iterations = min(2 * self._iterations, _MAX_ITERATIONS)
                break
            if not has_moved or not budget.iterations_left or (gap := self._inner_gap()) <= 1.5 * goal:
                break

    def _inner_gap(self) -> float:
        """The gap as if there were no groups but those of the working set."""
        return self.point.gap(self._problem, self._aim, self.point.dual_norm(self._aim))

    def _minimise_model(self, gap: float, budget: Budget) -> bool:
        """Move towards the minimum of the model at the point. False if that is no better."""
        problem, start, groups = self._problem, self.point, self.point.groups
        model = GroupModel(problem, start, self._aim, budget, single=not self._idle_rounds)
        last = self._methods.minimise(model, gap, self._iterations)
        if last is None or not np.isfinite(values := model.values(last)).all():
            return False
        free = start.free
        if not problem.loss.is_quadratic:
            change = groups.scores(last.effects - start.effects)
            shift = problem.unpenalised.compensation(model.curvature, change)
            penalty_change = float(model.penalty.lams @ (groups.norms(values) - start.norms))
            step = step_length(
                problem.loss, start.scores, change + shift @ problem.unpenalised.basis, penalty_change
            )
            values, free = values + (1 - step) * (start.values - values), free + step * shift
        point = LatentPoint.at(problem, start.expansion, groups, values, free)
        budget.gradients += 1
        if point.objective(self._aim) <= start.objective(self._aim) * (1 + 1e-13):
            self.point = point
        return self.point is point
