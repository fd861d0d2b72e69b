"""The table of solvers, and the penalties that the models' options stand for."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.penalties import EUCLIDEAN, LASSO, MAX_L1, MAX_LINF, Penalty
from hierpd.solvers.active_set import ActiveSet
from hierpd.solvers.admm import Admm
from hierpd.solvers.driver import Budget
from hierpd.solvers.fista import Fista
from hierpd.solvers.paper import printed_admm, printed_fista, printed_pd
from hierpd.solvers.paper.full_problem import Algorithm
from hierpd.solvers.pd import PrimalDual
from hierpd.solvers.subproblem import Round


class Method(Protocol):
    """A solver of subproblems. One serves a whole path, so it can remember its steps."""

    is_exact: bool

    @property
    def needs_gram(self) -> bool: ...

    def minimise(self, task: Round, budget: Budget) -> np.ndarray:
        """A better point than the subproblem's centre."""


class Solver(NamedTuple):
    tuned: Callable[[], Method]
    as_printed: Algorithm | None = None


SOLVERS = {
    "pd": Solver(PrimalDual, printed_pd.as_printed),
    "fista": Solver(Fista, printed_fista.as_printed),
    "admm": Solver(Admm, printed_admm.as_printed),
    "active-set": Solver(ActiveSet),
}
AUTO_AS_PRINTED, AUTO_WITHOUT_GRAM = "pd", "fista"
INTERIOR_POINT = "interior-point"
"""Only `auto` chooses it."""
STURDIEST = {MAX_L1: "active-set", MAX_LINF: "active-set", LASSO: "active-set", EUCLIDEAN: "admm"}
"""For each penalty, the solver that bad conditioning slows least."""

_ROW_TERMS = {1: MAX_L1, float("inf"): MAX_LINF, 2: EUCLIDEAN}


def hierarchical_penalty(options: Options) -> Penalty:
    return Penalty(_ROW_TERMS[options.r], options.is_strong, 1.0, 1.0)


def lasso_penalty(options: Options) -> Penalty:
    """Without a hierarchy a symmetric Θ is as good as any, and has half the variables."""
    return Penalty(LASSO, True, 1.0, 1.0)
