"""The outer loop of every tuned solver, for every penalty.

Each round takes one full gradient. That certifies the point and names the terms to add. The solver's own
method then minimises the loss's quadratic expansion on that working set, and a line search follows where the
expansion is not exact.
"""

import math
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Self

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.certificate import certify, uncertified
from hierpd.problem.columns import WorkingSet, carried, column_weights
from hierpd.problem.loss import Curvature, step_length
from hierpd.problem.penalties.penalty import Lambdas, Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.runtime.deadline import OutOfTime, deadline
from hierpd.runtime.jit import clock
from hierpd.runtime.threads import taking_threads_from_blas, taking_threads_if_tall
from hierpd.solvers.driver import Budget, Snapshot
from hierpd.solvers.hessian import Hessian, MatrixFreeHessian
from hierpd.solvers.schedule import Schedule
from hierpd.solvers.strategy import Choice
from hierpd.solvers.subproblem import Subproblem
from hierpd.solvers.warm_start import WarmStart

_FEW_TERMS = 64
"""One round can hold so many, and then none need aim at a higher λ first."""
_SHARE_OF_TOL = 0.3
"""A dual norm that exceeds 1 by this share of `tol` adds less than that to the gap."""
_QUICK_TO_FACTORISE = 500
"""Terms up to which a round on tall data is mostly sums over the rows."""
_NEAR_OPTIMUM = 1e-4
"""From this gap a round with the last Hessian mostly reaches the default `tol`, as a fresh one would."""
_GRACE_SECONDS = 1.0
"""After `max_time`, a round has this long to certify what it reached."""
_ROUNDING_MARGIN = 1e4
"""A gap within this factor of the gradient's rounding error may well be due to it."""
_NO_DUALS = np.zeros((0, 2))


class WorkingSetRun:
    def __init__(
        self, problem: Problem, penalty: Penalty, lams: Lambdas, options: Options, start: WarmStart
    ) -> None:
        self._problem, self._penalty, self._lams, self._start = problem, penalty, lams, start
        self._schedule, self._is_near_rounding = Schedule(options.tol), True
        if problem.loss.is_quadratic and problem.n_possible_terms <= _FEW_TERMS:
            self._schedule.inflation = 1.0
        self._max_time, self._accuracy = options.max_time or math.inf, _SHARE_OF_TOL * options.tol
        self.methods_used: list[str] = []

    def begin(self) -> Self:
        start = self._start
        try:
            with deadline(clock() + self._max_time + _GRACE_SECONDS), self._threads():
                start.extrapolate(self._problem, self._penalty, self._lams)
                self._move_to(start.point, self._accuracy)
        except OutOfTime:
            self._certificate = uncertified(self._penalty, self._lams, start.point)
        return self

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self._start.point, self._certificate, is_near_rounding=self._is_near_rounding)

    def advance(self, budget: Budget) -> bool:
        before, schedule = self._certificate, self._schedule
        schedule.prepare(before)
        with suppress(OutOfTime), deadline(budget.deadline + _GRACE_SECONDS), self._threads():
            point = self._start.point if before.screening is None else self._improved(budget)
            self._move_to(point, self._accuracy if schedule.inflation == 1 else math.inf)
            budget.gradients += 1
            schedule.judge(before, self._certificate)
        return not schedule.has_stalled

    def _threads(self) -> AbstractContextManager[None]:
        """Our own threads share out sums over rows. BLAS keeps its threads for other work."""
        if not self._start.had_gram:
            return taking_threads_from_blas()
        is_small = len(self._start.point.values) < _QUICK_TO_FACTORISE
        return taking_threads_if_tall(self._problem.design.n_rows) if is_small else nullcontext()

    def _move_to(self, point: Point, accuracy: float) -> None:
        start = self._start
        self._certificate = certify(
            self._problem, self._penalty, self._lams, point, start.screening, accuracy
        )
        start.point, start.screening = point, self._certificate.screening

    def _improved(self, budget: Budget) -> Point:
        """The point after one round."""
        problem, point, schedule, gap = (
            self._problem,
            self._start.point,
            self._schedule,
            self._certificate.gap,
        )
        working_set, is_complete = self._penalty.grow(
            point,
            self._certificate.screening,
            self._lams,
            schedule.inflation,
            schedule.effort << schedule.idle_rounds,
        )
        if not len(working_set.keys):
            budget.iterations += 1
            return point
        choice, curvature = self._choose(working_set), problem.loss.curvature(point.scores)
        hessian, slope = self._expansion(working_set, curvature, choice.with_gram)
        task = Subproblem(
            working_set,
            hessian,
            slope[working_set.column_of],
            centre=carried(point.values, point.working_set.keys, working_set.keys),
            prox=self._penalty.restrict(working_set, self._lams.scaled(schedule.inflation)),
            duals=_NO_DUALS,
            max_iterations=int(
                min(schedule.max_iterations(bool(choice.finish)), choice.worthwhile_iterations)
            ),
            reduction=schedule.reduction(gap, is_complete and problem.loss.is_quadratic),
            negligible=schedule.negligible,
        )
        if schedule.idle_rounds:
            self._is_near_rounding = gap <= _ROUNDING_MARGIN * _gradient_noise(task, point, self._lams)
        return self._towards(self._minimise(choice, task, budget), task, curvature)

    def _choose(self, working_set: WorkingSet) -> Choice:
        start = self._start
        choice = start.strategy.choose(working_set, self._schedule.is_struggling)
        start.was_exact, start.had_gram = choice.method.is_exact or bool(choice.finish), choice.with_gram
        if choice.name != start.dual_owner:
            start.duals, start.dual_owner = np.zeros_like(start.duals), choice.name
        if choice.name not in self.methods_used:
            self.methods_used.append(choice.name)
            self._schedule.restart()
        return choice

    def _expansion(
        self, working_set: WorkingSet, curvature: Curvature, with_gram: bool
    ) -> tuple[Hessian, np.ndarray]:
        """The loss's Hessian, and its negative gradient in the columns."""
        point, grams, may_approximate = self._start.point, self._start.grams, self._schedule.may_approximate
        if with_gram:
            may_reuse = may_approximate and self._certificate.gap < _NEAR_OPTIMUM
            return grams.build(point, curvature, working_set, may_reuse)
        grams.forget()
        hessian = MatrixFreeHessian(self._problem, working_set, curvature, single=may_approximate)
        return hessian, working_set.columns.correlate(point.residual)

    def _minimise(self, choice: Choice, task: Subproblem, budget: Budget) -> np.ndarray:
        if choice.method.is_exact:
            return choice.method.minimise(task, budget)
        start, keys, earlier = self._start, task.working_set.keys, budget.iterations
        lam = self._lams.lam1 * self._schedule.inflation
        task = task._replace(duals=lam * carried(start.duals, start.dual_keys, keys))
        values = choice.method.minimise(task, budget)
        start.duals, start.dual_keys = task.duals / lam, keys
        start.strategy.learn(choice, budget.iterations - earlier, task.max_iterations)
        if not choice.finish:
            return values
        finished = choice.finish(task, values, budget)
        budget.finishing_steps += not np.array_equal(finished, values)
        return finished

    def _towards(self, target: np.ndarray, task: Subproblem, curvature: Curvature) -> Point:
        """As far towards `target` as pays. Where that is worse than the centre, the centre."""
        problem, start, working_set = self._problem, self._start.point, task.working_set
        first_value, value = (
            self._schedule.inflation * self._certificate.penalty_value,
            task.prox.value(target),
        )
        term_scores, free = working_set.columns.combine(column_weights(working_set, target)), start.free
        if not problem.loss.is_quadratic:
            change, shift = term_scores - start.term_scores, np.zeros_like(free)
            if len(problem.unpenalised):
                shift = problem.unpenalised.compensation(curvature, change)
                change += shift @ problem.unpenalised.basis
            step = self._schedule.step = step_length(
                problem.loss, start.scores, change, value - first_value, (start.loss, start.residual)
            )
            free = free + step * shift
            if step < 1:
                target = target + (1 - step) * (task.centre - target)
                value = task.prox.value(target)
                term_scores = working_set.columns.combine(column_weights(working_set, target))
        point = problem.point_with_scores(working_set, target, free, term_scores)
        rise = self._schedule.tolerated_rise(0.0 if self._start.was_exact else self._certificate.gap)
        is_no_worse = point.loss + value <= (start.loss + first_value) * (1 + rise)
        return point if is_no_worse else replace(start, working_set=working_set, values=task.centre)


def _gradient_noise(task: Subproblem, point: Point, lams: Lambdas) -> float:
    """The rounding error of the gradient, relative to the penalty. The gap cannot be much smaller."""
    scale = task.hessian.scale
    size_of_scores = math.sqrt(scale @ task.centre**2 + 2 * point.loss)
    return max(float(np.finfo(float).eps) * math.sqrt(scale.max()) * size_of_scores / min(lams), 1e-15)
