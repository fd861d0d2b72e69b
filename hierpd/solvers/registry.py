"""The table of solvers, and the rule behind `auto`."""

from collections.abc import Callable
from typing import NamedTuple

from hierpd.options import Options
from hierpd.problem.penalties import EUCLIDEAN, LASSO, MAX_L1, MAX_LINF, Penalty
from hierpd.solvers import admm, fista, pd
from hierpd.solvers.active_set import PIVOTING, ActiveSet
from hierpd.solvers.paper import printed_admm, printed_fista, printed_pd
from hierpd.solvers.paper.full_problem import Algorithm
from hierpd.solvers.working_set import Method


class Solver(NamedTuple):
    tuned: Callable[[], Method]
    as_printed: Algorithm | None = None


SOLVERS = {
    "pd": Solver(pd.Tuned, printed_pd.as_printed),
    "fista": Solver(fista.Tuned, printed_fista.as_printed),
    "admm": Solver(admm.Tuned, printed_admm.as_printed),
    "active-set": Solver(ActiveSet),
}

_ROW_TERMS = {1: MAX_L1, float("inf"): MAX_LINF, 2: EUCLIDEAN}


def hierarchical_penalty(options: Options) -> Penalty:
    return Penalty(_ROW_TERMS[options.r], options.constraint == "strong", 1.0, 1.0)


def lasso_penalty(options: Options) -> Penalty:
    """Without a hierarchy a symmetric Θ is as good as any, and has half the variables."""
    return Penalty(LASSO, True, 1.0, 1.0)


def sturdiest(penalty: Penalty) -> str:
    """The solver that bad conditioning slows least. It is `auto`, and takes over where another is beaten."""
    return "active-set" if penalty.kind in PIVOTING else "admm"


def solver_name(options: Options, penalty: Penalty) -> str:
    if options.solver != "auto":
        return options.solver
    return "pd" if options.mode == "paper" else sturdiest(penalty)
