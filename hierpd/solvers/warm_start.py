"""What the runs of one path hand on to each other."""

import math
from dataclasses import dataclass, field

import numpy as np

from hierpd.problem.columns import carried
from hierpd.problem.penalties.penalty import Lambdas, Penalty, Screening
from hierpd.problem.problem import Point, Problem
from hierpd.solvers.gram import GramBuilder
from hierpd.solvers.strategy import Strategy

_FEWEST_TERMS, _PAIRS_PER_TERM = 100, 50
"""Extrapolating costs a full gradient and saves a subproblem. That pays with many terms for its N²."""


@dataclass
class WarmStart:
    strategy: Strategy
    grams: GramBuilder
    point: Point
    screening: Screening | None = None
    """The latest."""
    duals: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    """In units of λ₁, for the variables `dual_keys`, as the method `dual_owner` left them."""
    dual_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    dual_owner: str = ""
    was_exact: bool = True
    """Whether the last subproblem was solved exactly."""
    had_gram: bool = True
    solved: list[tuple[float, Point]] = field(default_factory=list)
    """The last two λ, with their solutions."""

    def remember(self, lam: float) -> None:
        self.solved = [*self.solved[-1:], (lam, self.point)]

    def extrapolate(self, problem: Problem, penalty: Penalty, lams: Lambdas) -> None:
        """Moves on along the line through the last two solutions, in log λ, if that is a better start.

        That saves iterations, or a Newton step. An exact method on a quadratic loss has neither to save.
        """
        if len(self.solved) < 2 or (problem.loss.is_quadratic and self.was_exact):
            return
        point, working_set = self.point, self.point.working_set
        if len(point.values) < max(_FEWEST_TERMS, problem.design.n_features**2 / _PAIRS_PER_TERM):
            return
        (earlier_lam, earlier), (last_lam, _) = self.solved
        if not earlier_lam > last_lam > lams.lam1:
            return
        reach = min(math.log(lams.lam1 / last_lam) / math.log(last_lam / earlier_lam), 1.0)
        if problem.loss.is_quadratic:  # Then the path is straight in λ itself.
            reach *= lams.lam1 / last_lam
        change = point.values - carried(earlier.values, earlier.working_set.keys, working_set.keys)
        values = point.values + reach * change
        values[values * point.values <= 0] = 0.0
        ahead = problem.point(working_set, values, point.free + reach * (point.free - earlier.free))
        prox = penalty.restrict(working_set, lams)
        if ahead.loss + prox.value(ahead.values) < point.loss + prox.value(point.values):
            self.point = ahead
