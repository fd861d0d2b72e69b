"""The outer loop of every tuned solver.

Each round takes one full gradient. That certifies the point and names the terms to add. The solver's own
method then minimises the loss's quadratic expansion on that working set, and a line search follows where the
expansion is not exact.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.certificate import certify, uncertified
from hierpd.problem.gradient import Gradient
from hierpd.problem.loss import Curvature, step_length
from hierpd.problem.penalties import Penalty, penalty_value
from hierpd.problem.problem import Point, Problem
from hierpd.problem.sharing import Sharing
from hierpd.problem.support import Support
from hierpd.runtime.deadline import OutOfTime, deadline
from hierpd.runtime.jit import clock
from hierpd.runtime.threads import taking_threads_from_blas, taking_threads_if_tall
from hierpd.solvers.candidates import next_keys
from hierpd.solvers.driver import Budget, Snapshot
from hierpd.solvers.finishing import finish
from hierpd.solvers.gram_free import GramFree
from hierpd.solvers.schedule import Schedule
from hierpd.solvers.strategy import Choice
from hierpd.solvers.subproblem import Round, Subproblem, times_hessian
from hierpd.solvers.warm_start import WarmStart, carried

_MIN_ROOM = 64
"""New terms that a round may always take in. Beyond that the working set at most doubles."""
_ROOM_FOR_ROWS, _ROOM_WITHOUT_GRAM = 2, 8
"""That room is so many times larger where rows enter whole, each with hundreds of pairs. Without a Gram
matrix a term too many costs little."""
_PAIRS_PER_PLACE, _MOST_PLACES = 1000, 2000
"""Where rows enter whole there is also a place for every so many pairs, as a round then costs less than
the full gradient that follows it."""
_SHARE_OF_TOL = 0.3
"""A dual norm that exceeds 1 by this share of `tol` adds less than that to the gap."""
_QUICK_TO_FACTORISE = 500
"""Terms up to which a round on tall data is mostly sums over the rows."""
_COSTLY = 100
"""With fewer terms, a fresh Hessian costs next to nothing."""
_NEAR_OPTIMUM = 1e-4
"""From this gap a round with the last Hessian mostly reaches the default `tol`, as a fresh one would."""
_GRACE_SECONDS = 1.0
"""After `max_time`, a round has this long to certify what it reached."""
_ROUNDING_MARGIN = 1e4
"""A gap within this factor of the gradient's rounding error may well be due to it."""
_NO_DUALS = np.zeros((0, 2))


class WorkingSetRun:
    def __init__(self, problem: Problem, penalty: Penalty, options: Options, start: WarmStart) -> None:
        self._problem, self._penalty, self._start = problem, penalty, start
        self._schedule, self._is_near_rounding = Schedule(options.tol), True
        if problem.loss.is_quadratic and problem.n_possible_terms <= _MIN_ROOM:
            self._schedule.inflation = 1.0  # One round can hold every term, so none need aim higher.
        self._max_time = options.max_time or math.inf
        self._sharing = Sharing(enough=_SHARE_OF_TOL * options.tol)
        self._fresh_model: Subproblem | None = None
        self.methods_used: list[str] = []

    def begin(self) -> Self:
        problem, penalty, start = self._problem, self._penalty, self._start
        try:
            with deadline(clock() + self._max_time + _GRACE_SECONDS), self._threads():
                start.extrapolate(problem, penalty)
                self._settle(start.point, start.gradient, self._sharing)
        except OutOfTime:
            self._certificate = uncertified(problem, penalty, start.point)
        return self

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self._start.point, self._certificate, is_near_rounding=self._is_near_rounding)

    def advance(self, budget: Budget) -> bool:
        before = self._certificate
        self._schedule.prepare(before)
        with suppress(OutOfTime), deadline(budget.deadline + _GRACE_SECONDS), self._threads():
            point, sharing = self._improved(budget)
            self._settle(point, None, sharing)
            budget.gradients += 1
            self._schedule.judge(before, self._certificate)
        return not self._schedule.has_stalled

    def _threads(self) -> AbstractContextManager[None]:
        """Our own threads share out sums over rows. BLAS keeps its threads for other work."""
        if not self._start.had_gram:
            return taking_threads_from_blas()
        is_small = len(self._start.point.values) < _QUICK_TO_FACTORISE
        return taking_threads_if_tall(self._problem.design.n_rows) if is_small else nullcontext()

    def _settle(self, point: Point, known: Gradient | None, sharing: Sharing) -> None:
        start = self._start
        sharing = sharing._replace(earlier=start.weights)
        certificate = self._certificate = certify(self._problem, self._penalty, point, known, sharing)
        start.point, start.gradient, start.weights = point, certificate.gradient, certificate.weights

    def _room(self) -> int:
        """For new terms in the next working set."""
        room, schedule = max(_MIN_ROOM, int(np.count_nonzero(self._start.point.values))), self._schedule
        if self._penalty.rows_enter_whole:
            room = max(room, min(self._problem.n_possible_terms // _PAIRS_PER_PLACE, _MOST_PLACES))
            room *= schedule.effort * (_ROOM_FOR_ROWS if self._start.had_gram else _ROOM_WITHOUT_GRAM)
        return room << schedule.idle_rounds

    def _improved(self, budget: Budget) -> tuple[Point, Sharing]:
        """The point after one round, and what its certificate should know."""
        problem, point, schedule = self._problem, self._start.point, self._schedule
        keys, is_settled, is_cut = next_keys(
            problem, point, self._certificate, self._penalty, self._room(), schedule.inflation
        )
        support, centre = (
            problem.support(keys, self._penalty.strong),
            carried(point.values, point.support.keys, keys),
        )
        if not len(support):
            budget.iterations += 1
            return point, self._sharing
        is_provisional = is_cut or schedule.inflation > 1
        choice = self._choose(len(support), schedule.wants_a_full_solve(self._certificate, is_provisional))
        curvature, penalty = problem.loss.curvature(point.scores), self._penalty.scaled(schedule.inflation)
        operator = None if choice.with_gram else self._without_gram(curvature, support)
        if operator:
            model = operator.subproblem(point, centre, penalty)
        else:
            model = self._with_gram(curvature, support, centre, penalty)
        times = operator.times if operator else partial(times_hessian, model)
        scores_of = operator.scores if operator else partial(problem.term_scores, support)
        if schedule.idle_rounds:
            self._is_near_rounding = self._certificate.gap <= _ROUNDING_MARGIN * _gradient_noise(model, point)

        reduction = schedule.reduction(self._certificate.gap, is_settled and problem.loss.is_quadratic)
        max_iterations = int(min(schedule.max_iterations(choice.finishes), choice.worthwhile_iterations))
        row_weights = np.zeros(len(support.rows))
        task = Round(model, times, _NO_DUALS, max_iterations, reduction, operator, row_weights, schedule.dust)
        target = self._minimise(choice, task, keys, budget)
        if choice.with_gram:
            self._start.grams.learn(model, target)
        sharing = Sharing(
            proposed=row_weights if operator and row_weights.any() else None,
            enough=math.inf if is_provisional and not is_settled else self._sharing.enough,
        )
        return self._towards(target, support, model, curvature, scores_of), sharing

    def _without_gram(self, curvature: Curvature, support: Support) -> GramFree:
        self._start.grams.forget()
        self._fresh_model = None
        return GramFree(
            self._problem, curvature, support, self._penalty.strong, self._schedule.may_approximate
        )

    def _with_gram(
        self, curvature: Curvature, support: Support, centre: np.ndarray, penalty: Penalty
    ) -> Subproblem:
        """Near the optimum the Hessian hardly changes, so a costly one serves a second round."""
        point, grams, earlier = self._start.point, self._start.grams, self._fresh_model
        self._fresh_model = None
        if self._problem.loss.is_quadratic or len(support) < _COSTLY or not self._schedule.may_approximate:
            return grams.build(point, curvature, support, centre, penalty)
        is_near = self._certificate.gap < _NEAR_OPTIMUM
        if earlier and is_near and (model := grams.reused(earlier, point, support, centre)):
            return model._replace(penalty=penalty)
        self._fresh_model = grams.build(point, curvature, support, centre, penalty, roughly=True)
        return self._fresh_model

    def _choose(self, size: int, goes_far: bool) -> Choice:
        start = self._start
        choice = start.strategy.choose(size, self._schedule.is_struggling, goes_far)
        start.was_exact, start.had_gram = choice.method.is_exact or choice.finishes, choice.with_gram
        if choice.name != start.dual_owner:
            start.duals, start.dual_owner = np.zeros_like(start.duals), choice.name
        if choice.name not in self.methods_used:
            self.methods_used.append(choice.name)
            self._schedule.restart()
        return choice

    def _minimise(self, choice: Choice, task: Round, keys: np.ndarray, budget: Budget) -> np.ndarray:
        if choice.method.is_exact:
            return choice.method.minimise(task, budget)
        start, earlier, lam = self._start, budget.iterations, task.model.penalty.lam1
        duals = lam * carried(start.duals, start.dual_keys, keys)
        values = choice.method.minimise(task._replace(duals=duals), budget)
        start.duals, start.dual_keys = duals / lam, keys
        start.strategy.learn(choice, budget.iterations - earlier, task.max_iterations)
        if not choice.finishes:
            return values
        finished = finish(task, values, budget)
        budget.finishing_steps += not np.array_equal(finished, values)
        return finished

    def _towards(
        self,
        target: np.ndarray,
        support: Support,
        model: Subproblem,
        curvature: Curvature,
        scores_of: Callable[[np.ndarray], np.ndarray],
    ) -> Point:
        """As far towards `target` as pays. Where that is worse than the centre, the centre."""
        problem, start, free = self._problem, self._start.point, self._start.point.free
        price_of = partial(penalty_value, model.penalty, model.layout)
        first_price, price = self._schedule.inflation * self._certificate.price, price_of(target)
        term_scores = scores_of(target)
        if not problem.loss.is_quadratic:
            change, shift = term_scores - start.term_scores, np.zeros_like(free)
            if len(problem.unpenalised):
                shift = problem.unpenalised.compensation(curvature, change)
                change += shift @ problem.unpenalised.basis
            step = self._schedule.step = step_length(
                problem.loss, start.scores, change, price - first_price, (start.loss, start.residual)
            )
            free = free + step * shift
            if step < 1:
                target = target + (1 - step) * (model.centre - target)
                price, term_scores = price_of(target), scores_of(target)
        point = problem.point(support, target, free, term_scores)
        rise = self._schedule.tolerated_rise(0.0 if self._start.was_exact else self._certificate.gap)
        is_no_worse = point.loss + price <= (start.loss + first_price) * (1 + rise)
        return point if is_no_worse else replace(start, support=support, values=model.centre)


def _gradient_noise(model: Subproblem, point: Point) -> float:
    """The rounding error of the gradient, relative to the penalty. The gap cannot be much smaller."""
    size_of_scores = math.sqrt(model.scale @ model.centre**2 + 2 * point.loss)
    error = np.finfo(float).eps * math.sqrt(model.scale.max()) * size_of_scores
    return max(float(error) / min(model.penalty.lam1, model.penalty.lam2), 1e-15)
