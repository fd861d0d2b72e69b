"""The one loop that runs every solver: it decides when to stop, keeps the trace and reports progress."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hierpd.options import Options
from hierpd.problem.certificate import Certificate
from hierpd.problem.gradient import Gradient
from hierpd.problem.jit import clock
from hierpd.problem.problem import Point, Problem
from hierpd.problem.terms import MAIN, Terms
from hierpd.solvers.solution import OnProgress, Progress, Solution

DEFAULT_MAX_ITER = 1_000_000
DEFAULT_PAPER_SECONDS = 600.0
"""With these two, a run that sets no cap of its own still ends."""
_ADVICE = {
    "max_iter": "Raise max_iter, or use solver 'auto' in mode 'tuned'.",
    "max_time": "Raise max_time, or use solver 'auto' in mode 'tuned'.",
    "stalled": "Rounding errors allow no more progress: standardise the columns, or raise lambda or tol.",
}


class Start(NamedTuple):
    point: Point
    gradient: Gradient | None
    """At that point, if one has been computed."""


class Snapshot(NamedTuple):
    point: Point
    objective: float
    gap: float
    gradient: Gradient | None = None
    can_improve: bool = True
    asymmetry: float = 0.0
    """The distance from the solver's own Θ to the symmetric matrices. The point has the nearest one."""

    @classmethod
    def of(cls, point: Point, certificate: Certificate, asymmetry: float = 0.0) -> "Snapshot":
        can_improve = certificate.dual_norm > 1 + 1e-11
        return cls(
            point, certificate.objective, certificate.gap, certificate.gradient, can_improve, asymmetry
        )


@dataclass
class Budget:
    """The work done so far, and how much is allowed."""

    max_iter: int
    deadline: float
    iterations: int = 0
    inner_iterations: int = 0
    handed_over: bool = False

    @property
    def iterations_left(self) -> int:
        return self.max_iter - self.iterations if clock() < self.deadline else 0


class Run(Protocol):
    """A solver at work on one problem."""

    def advance(self, budget: Budget) -> bool:
        """Go on to the next point worth recording. False if rounding allows no more progress."""

    def snapshot(self) -> Snapshot:
        """The current point, certified. Work that is done here, and not in `advance`, is not timed."""


class Outcome(NamedTuple):
    final: Snapshot
    status: str
    budget: Budget
    seconds: float
    trace: dict[str, np.ndarray]

    def solution(self, problem: Problem, solver: str) -> Solution:
        point = self.final.point
        intercepts, covariate_coef = problem.unpenalised.coefficients(point.free)
        return Solution(
            terms=point.support.terms(point.values),
            intercepts=intercepts,
            covariate_coef=covariate_coef,
            objective=self.final.objective,
            gap=self.final.gap,
            status=self.status,
            solver=solver,
            iterations=self.budget.iterations,
            inner_iterations=self.budget.inner_iterations,
            seconds=self.seconds,
            trace=self.trace,
            advice=_ADVICE.get(self.status, ""),
        )


def drive(
    begin: Callable[[], Run],
    options: Options,
    lam: float,
    strong: bool,
    limit: Snapshot | None = None,
    progress: OnProgress = None,
) -> Outcome:
    uncapped_paper = options.mode == "paper" and options.max_iter is None
    max_time = options.max_time or (DEFAULT_PAPER_SECONDS if uncapped_paper else math.inf)
    max_iter = options.max_iter or (2**62 if options.max_time else DEFAULT_MAX_ITER)
    budget, trace = Budget(max_iter, math.inf), defaultdict(list)
    resumed, seconds, moving = clock(), 0.0, True
    run = begin()
    while True:
        seconds += clock() - resumed
        now = run.snapshot()
        for name, value in _record(now, budget, seconds, strong, limit).items():
            trace[name].append(value)
        if progress:
            progress(Progress(lam, budget.iterations, seconds, now.objective, now.gap))
        reasons = {
            "converged": _is_finished(now, budget, options.tol),
            "max_iter": budget.iterations >= max_iter,
            "max_time": seconds >= max_time,
            "stalled": not moving,
        }
        if any(reasons.values()):
            break
        resumed = clock()
        budget.deadline = resumed + max_time - seconds
        moving = run.advance(budget)
    status = "converged" if now.gap <= options.tol else max(reasons, key=reasons.__getitem__)
    return Outcome(now, status, budget, seconds, {name: np.array(column) for name, column in trace.items()})


def _is_finished(now: Snapshot, budget: Budget, tol: float) -> bool:
    """Just under λ_max zero is within tol, yet it is not the solution. So zero and the start must move."""
    return now.gap <= tol and not (now.can_improve and (budget.iterations == 0 or not now.point.values.any()))


def _record(now: Snapshot, budget: Budget, seconds: float, strong: bool, limit: Snapshot | None) -> dict:
    record = {
        "iteration": budget.iterations,
        "inner_iterations": budget.inner_iterations,
        "seconds": seconds,
        "objective": now.objective,
        "gap": now.gap,
    }
    if strong:
        record["asymmetry"] = now.asymmetry
    if limit is not None:
        record["excess"] = now.objective - limit.objective
        record["distance"] = _distance(now.point, limit.point)
        record["score_distance"] = float(np.linalg.norm(now.point.scores - limit.point.scores))
    return record


def _distance(point: Point, limit: Point) -> float:
    """Between (v, (Θ + Θᵀ)/2): the data cannot see the rest of Θ, so weak minimisers may differ there."""
    both = [point.support.weighted_columns(point.values), limit.support.weighted_columns(-limit.values)]
    difference = Terms.concatenate(both).folded()
    is_split = (difference.second != MAIN) & (difference.second != difference.first)
    return math.sqrt(np.where(is_split, 0.5, 1.0) @ difference.value**2)
