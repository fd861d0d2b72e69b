"""What every model's solver hands back, and how it is asked for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from hierpd.problem.terms import Terms


class Progress(NamedTuple):
    lam: float
    iteration: int
    seconds: float
    objective: float
    gap: float


OnProgress = Callable[[Progress], None] | None


@dataclass(frozen=True, eq=False)
class Solution:
    """Coefficients for the columns as the solver got them, with their certificate and the work done."""

    terms: Terms = field(repr=False)
    """The non-zero entries of v and Θ."""
    intercepts: np.ndarray = field(repr=False)
    covariate_coef: np.ndarray = field(repr=False)
    objective: float
    gap: float
    """The duality gap divided by the objective: the optimum is at least objective × (1 − gap)."""
    status: str
    """Why the solver stopped: see docs/method.md."""
    solver: str
    iterations: int
    inner_iterations: int
    seconds: float
    trace: dict[str, np.ndarray] = field(repr=False)
    gradients: int = 0
    """Evaluations of the loss's gradient, on the whole problem or a working set, inner ones included."""
    finishing_steps: int = 0
    """How often the finishing step improved on a first-order method's iterate."""
    advice: str = field(default="", repr=False)
    """Unless it converged: the cause, and what to do."""


class LambdaPath(Protocol):
    """One problem, solved for one λ after another, each time from the solution before."""

    def lambda_max(self, lam2: float | None) -> float: ...

    def automatic_lams(self, n_lams: int, lam_min_ratio: float, lam2: float | None) -> np.ndarray: ...

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution: ...
