"""The one loop that runs every solver: it decides when to stop, keeps the trace and reports progress."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.certificate import Certificate
from hierpd.problem.problem import Point, Problem
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.deadline import check_cancelled
from hierpd.runtime.jit import clock
from hierpd.solvers.solution import OnProgress, Progress, Solution

DEFAULT_MAX_ITER = 1_000_000
DEFAULT_PAPER_SECONDS = 600.0
"""With these two, a run that sets no cap of its own still ends."""

_ADVICE = {
    "max_iter": "Raise max_iter, or use solver 'auto' in mode 'tuned'.",
    "max_time": "Raise max_time, or use solver 'auto' in mode 'tuned'.",
    "diverged": "The iterates blew up. Use smaller steps: raise beta, or lower tau and sigma.",
    "stalled": "Rounding errors allow no more progress: standardise the columns, or raise lambda or tol.",
}
_NO_PROGRESS = (
    "The method made no more progress, and not because of rounding. Use solver 'auto', standardise the "
    "columns, or raise lambda."
)
_COARSE_INTERCEPT = (
    "The target is so far from zero that no double-precision intercept is within tol of the best one. The "
    "other coefficients are right. Subtract a constant from the target."
)


class Diverged(Exception):
    """A run raises this from `advance`. Its next snapshot must be of the last finite point."""


class Position(Protocol):
    """What the driver needs to know of a solver's point."""

    @property
    def values(self) -> np.ndarray: ...

    @property
    def free(self) -> np.ndarray: ...

    @property
    def scores(self) -> np.ndarray: ...

    def terms(self) -> Terms: ...


class Snapshot(NamedTuple):
    point: Position
    objective: float
    gap: float
    can_improve: bool = True
    asymmetry: float = 0.0
    """The distance from the solver's own Θ to the symmetric matrices. The point has the nearest one."""
    is_near_rounding: bool = True
    """Whether rounding errors could explain a gap of this size."""

    @classmethod
    def of(
        cls, point: Point, certificate: Certificate, asymmetry: float = 0.0, is_near_rounding: bool = True
    ) -> "Snapshot":
        can_improve = certificate.dual_norm > 1 + 1e-11
        return cls(point, certificate.objective, certificate.gap, can_improve, asymmetry, is_near_rounding)


@dataclass
class Budget:
    """The work done so far, and how much is allowed."""

    max_iter: int
    deadline: float
    iterations: int = 0
    inner_iterations: int = 0
    gradients: int = 0
    finishing_steps: int = 0

    @property
    def has_time(self) -> bool:
        check_cancelled()
        return self.deadline == math.inf or clock() < self.deadline

    @property
    def iterations_left(self) -> int:
        return self.max_iter - self.iterations if self.has_time else 0


class Run(Protocol):
    """A solver at work on one problem."""

    def advance(self, budget: Budget) -> bool:
        """Go on to the next point worth recording. False if it can make no more progress."""

    def snapshot(self) -> Snapshot:
        """The current point, certified. Work that is done here, and not in `advance`, is not timed."""


class Outcome(NamedTuple):
    final: Snapshot
    status: str
    budget: Budget
    seconds: float
    trace: dict[str, np.ndarray]
    tol: float

    def solution(self, problem: Problem, solver: str) -> Solution:
        point, unpenalised = self.final.point, problem.unpenalised
        intercepts, covariate_coef = unpenalised.coefficients(point.free)
        status, gap, advice = self._verdict(problem)
        return Solution(
            terms=unpenalised.with_main_effects(point.terms(), point.free),
            intercepts=intercepts,
            covariate_coef=covariate_coef,
            objective=self.final.objective,
            gap=gap,
            status=status,
            solver=solver,
            iterations=self.budget.iterations,
            inner_iterations=self.budget.inner_iterations,
            gradients=self.budget.gradients,
            finishing_steps=self.budget.finishing_steps,
            seconds=self.seconds,
            trace=self.trace,
            advice=advice,
        )

    def _verdict(self, problem: Problem) -> tuple[str, float, str]:
        """The status, gap and advice for the problem as posed, and the numbers as returned."""
        final, unpenalised = self.final, problem.unpenalised
        if unpenalised.doubt:
            return "uncertified", 1.0, unpenalised.doubt
        gap = final.gap
        if unpenalised.level and (error := unpenalised.intercept_error(final.point.free)):
            cost = 0.5 * error**2 * problem.loss.weights.sum()
            gap = min(gap + cost / (final.objective + cost), 1.0)
            if self.status == "converged" and gap > self.tol:
                return "uncertified", gap, _COARSE_INTERCEPT
        if self.status == "stalled" and not final.is_near_rounding:
            return self.status, gap, _NO_PROGRESS
        return self.status, gap, _ADVICE.get(self.status, "")


def drive(
    begin: Callable[[], Run],
    options: Options,
    lam: float,
    strong: bool,
    limit: Snapshot | None = None,
    progress: OnProgress = None,
) -> Outcome:
    uncapped_paper = options.is_as_printed and options.max_iter is None
    max_time = options.max_time or (DEFAULT_PAPER_SECONDS if uncapped_paper else math.inf)
    max_iter = options.max_iter or (2**62 if options.max_time else DEFAULT_MAX_ITER)
    budget, trace = Budget(max_iter, math.inf), defaultdict(list)
    resumed, seconds, ending = clock(), 0.0, ""
    run = begin()
    while True:
        seconds += clock() - resumed
        now = run.snapshot()
        for name, value in _record(now, budget, seconds, strong, limit).items():
            trace[name].append(value)
        if progress:
            progress(Progress(lam, budget.iterations, seconds, now.objective, now.gap))
        ending = ending if ending == "diverged" else _cap_reached(budget, seconds, max_time) or ending
        if ending or _is_finished(now, budget, options.tol):
            break
        resumed = clock()
        budget.deadline = resumed + max_time - seconds
        try:
            ending = "" if run.advance(budget) else "stalled"
        except Diverged:
            ending = "diverged"
    status = "converged" if now.gap <= options.tol else ending
    columns = {name: np.array(column) for name, column in trace.items()}
    return Outcome(now, status, budget, seconds, columns, options.tol)


def _cap_reached(budget: Budget, seconds: float, max_time: float) -> str:
    if budget.iterations >= budget.max_iter:
        return "max_iter"
    return "max_time" if seconds >= max_time else ""


def _is_finished(now: Snapshot, budget: Budget, tol: float) -> bool:
    """Just under λ_max zero is within tol, yet it is not the solution. So zero and the start must move."""
    return now.gap <= tol and not (now.can_improve and (budget.iterations == 0 or not now.point.values.any()))


def _record(now: Snapshot, budget: Budget, seconds: float, strong: bool, limit: Snapshot | None) -> dict:
    record = {
        "iteration": budget.iterations,
        "inner_iterations": budget.inner_iterations,
        "gradients": budget.gradients,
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


def _distance(point: Position, limit: Position) -> float:
    """Between (v, (Θ + Θᵀ)/2): the data cannot see the rest of Θ, so weak minimisers may differ there."""
    opposite = limit.terms()
    difference = Terms.concatenate([point.terms(), replace(opposite, value=-opposite.value)]).folded()
    is_split = (difference.second != MAIN) & (difference.second != difference.first)
    return math.sqrt(np.where(is_split, 0.5, 1.0) @ difference.value**2)
