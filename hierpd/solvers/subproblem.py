"""What a method is asked to do in one round, and what a method is."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hierpd.problem.columns import WorkingSet
from hierpd.problem.penalties.penalty import Prox
from hierpd.solvers.driver import Budget
from hierpd.solvers.hessian import Hessian


class Subproblem(NamedTuple):
    """minimise ½ ΔᵀQΔ − slopeᵀΔ + penalty(w), where Δ = w − centre. For the squared loss that is exact."""

    working_set: WorkingSet
    hessian: Hessian
    slope: np.ndarray
    centre: np.ndarray
    prox: Prox
    duals: np.ndarray
    """(variables, 2), carried from round to round for an inexact method's own use. They scale with λ."""
    max_iterations: int
    """For an inexact method, which may stop sooner once its residual has shrunk by `reduction`."""
    reduction: float
    negligible: float = 0.0
    """A first-order method drops the terms whose effect is under this share of the largest."""


Finish = Callable[[Subproblem, np.ndarray, Budget], np.ndarray]
"""A finishing step: towards the minimum over the terms that an inexact method's result selects. It can set a
term to zero, but adds none."""


class Method(Protocol):
    """A solver of subproblems. One serves a whole path, so it can remember its steps."""

    is_exact: bool
    needs_gram: bool

    def minimise(self, task: Subproblem, budget: Budget) -> np.ndarray:
        """A better point than the centre."""
