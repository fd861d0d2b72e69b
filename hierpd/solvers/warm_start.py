"""What the runs of one path hand on to each other."""

import math
from dataclasses import dataclass, field

import numpy as np

from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties import Penalty, penalty_value
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import positions
from hierpd.solvers.gram import GramBuilder
from hierpd.solvers.strategy import Strategy

_FEWEST_TERMS, _PAIRS_PER_TERM = 100, 50
"""Extrapolating costs a full gradient and saves a subproblem. That pays with many terms for its N²."""


@dataclass
class WarmStart:
    strategy: Strategy
    grams: GramBuilder
    point: Point
    gradient: Gradient | None = None
    """At that point, if one has been computed."""
    weights: np.ndarray | None = None
    """Those of the last certificate."""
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

    def extrapolate(self, problem: Problem, penalty: Penalty) -> None:
        """Moves on along the line through the last two solutions, in log λ, if that is a better start.

        That saves iterations, or a Newton step. An exact method on a quadratic loss has neither to save.
        """
        if len(self.solved) < 2 or (problem.loss.is_quadratic and self.was_exact):
            return
        point = self.point
        if len(point.values) < max(_FEWEST_TERMS, problem.design.n_features**2 / _PAIRS_PER_TERM):
            return
        (earlier_lam, earlier), (last_lam, _) = self.solved
        if not earlier_lam > last_lam > penalty.lam1:
            return
        reach = min(math.log(penalty.lam1 / last_lam) / math.log(last_lam / earlier_lam), 1.0)
        if problem.loss.is_quadratic:  # Then the path is straight in λ itself.
            reach *= penalty.lam1 / last_lam
        change = point.values - carried(earlier.values, earlier.support.keys, point.support.keys)
        values = point.values + reach * change
        values[values * point.values <= 0] = 0.0
        ahead = problem.point(point.support, values, point.free + reach * (point.free - earlier.free))
        before, after = (
            each.loss + penalty_value(penalty, point.support.layout, each.values) for each in (point, ahead)
        )
        if after < before:
            self.point, self.gradient = ahead, None


def carried(rows: np.ndarray, old_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The rows of the variables `old_keys`, for `keys`. A new key has the position -1, and gets zeros."""
    padded = np.zeros((len(rows) + 1, *rows.shape[1:]))
    padded[:-1] = rows
    return padded[positions(keys, old_keys)]
