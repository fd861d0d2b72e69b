"""The outer loop of every tuned solver.

Each round takes one full gradient. That certifies the point and names the terms to add; the solver's own
method then minimises a quadratic model of the loss on that working set, and a line search follows where the
model is not exact.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from hierpd.problem.certificate import certify
from hierpd.problem.loss import step_length
from hierpd.problem.penalties import Penalty, penalty_value
from hierpd.problem.problem import Problem
from hierpd.problem.support import Support, positions
from hierpd.solvers.candidates import next_keys
from hierpd.solvers.driver import Budget, Snapshot, Start
from hierpd.solvers.subproblem import Subproblem, SubproblemBuilder

_MIN_ROOM = 40
_CONTINUATION = 0.25
"""From afar, a round aims at this share of the λ for which its start would be dual feasible."""
_MAX_IDLE_ROUNDS = 12
_MAX_EFFORT = 4096
_PATIENCE_EFFORT, _PATIENCE_ROUNDS = 512, 30
"""A method that needs more than this is beaten by the conditioning, and its successor takes over."""


class Method(Protocol):
    def minimise(self, model: Subproblem, duals: np.ndarray, effort: int, budget: Budget) -> np.ndarray:
        """A better point than the model's centre.

        `duals` has a number for each end of each variable, and is carried from round to round for the
        method's own use. `effort` doubles while rounds bring little.
        """


class WorkingSetRun:
    def __init__(
        self,
        problem: Problem,
        penalty: Penalty,
        methods: list[Method],
        models: SubproblemBuilder,
        start: Start,
    ) -> None:
        """`methods` is the chosen one, and then any successor."""
        self._problem, self._penalty, self._methods, self._models = problem, penalty, methods, models
        self._point, self._certificate = start.point, certify(problem, penalty, start.point, start.gradient)
        self._duals = np.zeros((len(start.point.values), 2))
        self._inflation, self._step, self._best_gap = np.inf, 1.0, np.inf
        self._effort, self._rounds, self._idle_rounds = 1, 0, 0

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self._point, self._certificate)

    def advance(self, budget: Budget) -> bool:
        before = self._certificate
        is_struggling = self._effort >= _PATIENCE_EFFORT or self._rounds >= _PATIENCE_ROUNDS
        if is_struggling and before.gap > 1e-9 and len(self._methods) > 1:
            self._methods, self._effort, self._idle_rounds, budget.handed_over = self._methods[1:], 1, 0, True
            self._duals[:] = 0
        if self._step == 1:  # After a short step the model is poor, and a lower λ would make it worse.
            self._inflation = max(1.0, _CONTINUATION * min(self._inflation, before.dual_norm))
        support, centre = self._regrow()
        model = self._models.build(self._point, support, centre, self._penalty.scaled(self._inflation))
        target = self._methods[0].minimise(model, self._duals, self._effort, budget)
        self._step, free = self._line_search(target, support, model)
        self._move(support, model, target + (1 - self._step) * (centre - target), free)
        self._certificate = certify(self._problem, self._penalty, self._point)
        self._rounds += self._step == 1
        if self._inflation == 1:
            self._judge_round(before.objective)
        return self._idle_rounds < _MAX_IDLE_ROUNDS

    def _regrow(self) -> tuple[Support, np.ndarray]:
        point, n_features = self._point, self._problem.design.n_features
        room = max(_MIN_ROOM, int(np.count_nonzero(point.values))) << self._idle_rounds
        keys = next_keys(point, self._certificate, self._penalty, n_features, room)
        previous = positions(keys, point.support.keys)
        # A new key has position -1, which picks the zero appended here.
        self._duals = np.concatenate([self._duals, np.zeros((1, 2))])[previous]
        return Support(keys, n_features, self._penalty.strong), np.concatenate([point.values, [0.0]])[
            previous
        ]

    def _line_search(
        self, target: np.ndarray, support: Support, model: Subproblem
    ) -> tuple[float, np.ndarray]:
        """How far to go towards `target`, and where the free coefficients are then."""
        problem, start = self._problem, self._point
        if problem.loss.is_quadratic:
            return 1.0, start.free
        change, shift = problem.term_scores(support, target - model.centre), np.zeros_like(start.free)
        if len(problem.unpenalised):
            shift = problem.unpenalised.compensation(self._models.hessian, change)
            change += shift @ problem.unpenalised.basis
        before, after = (
            penalty_value(model.penalty, model.layout, values) for values in (model.centre, target)
        )
        step = step_length(problem.loss, start.scores, change, after - before)
        return step, start.free + step * shift

    def _move(self, support: Support, model: Subproblem, values: np.ndarray, free: np.ndarray) -> None:
        """Go to these values, unless they are worse than where the round began."""
        start, point = self._point, self._problem.point(support, values, free)
        before, after = (
            penalty_value(model.penalty, model.layout, values) for values in (model.centre, values)
        )
        is_no_worse = point.loss + after <= (start.loss + before) * (1 + 1e-13)
        self._point = point if is_no_worse else replace(start, support=support, values=model.centre)

    def _judge_round(self, earlier_objective: float) -> None:
        now = self._certificate
        gain = 1 - now.objective / earlier_objective
        if now.gap < 0.7 * self._best_gap or gain > 1e-3 * now.gap:
            self._effort = max(self._effort // 2, 1)
        elif self._step == 1:  # A short step is the model's fault, and solving it harder would not help.
            self._effort = min(2 * self._effort, _MAX_EFFORT)
        self._idle_rounds = 0 if now.gap < 0.95 * self._best_gap or gain > 1e-12 else self._idle_rounds + 1
        self._best_gap = min(self._best_gap, now.gap)
