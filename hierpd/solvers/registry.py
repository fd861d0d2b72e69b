"""The table of solvers, and the rule behind `auto`."""

from collections.abc import Callable
from typing import NamedTuple

from hierpd.problem.penalties import EUCLIDEAN, LASSO, MAX_L1, MAX_LINF, Penalty
from hierpd.solvers import admm, fista, pd
from hierpd.solvers.active_set import PIVOTING, ActiveSet
from hierpd.solvers.options import Options
from hierpd.solvers.paper import Algorithm
from hierpd.solvers.working_set import Method


class Solver(NamedTuple):
    tuned: Callable[[], Method]
    as_printed: Algorithm | None = None


SOLVERS = {
    "pd": Solver(pd.Tuned, pd.as_printed),
    "fista": Solver(fista.Tuned, fista.as_printed),
    "admm": Solver(admm.Tuned, admm.as_printed),
    "active-set": Solver(ActiveSet),
}

_ROW_TERMS = {1: MAX_L1, float("inf"): MAX_LINF, 2: EUCLIDEAN}


def penalty_of(options: Options, lam1: float, lam2: float) -> Penalty:
    if options.model == "hierarchical":
        return Penalty(_ROW_TERMS[options.r], options.constraint == "strong", lam1, lam2)
    # Without a hierarchy a symmetric Θ is as good as any, and has half the variables.
    return Penalty(LASSO, True, lam1, lam2)


def sturdiest(options: Options) -> str:
    """The solver that bad conditioning slows least. It is `auto`, and takes over where another is beaten."""
    return "active-set" if penalty_of(options, 1.0, 1.0).kind in PIVOTING else "admm"


def solver_name(options: Options) -> str:
    if options.solver != "auto":
        return options.solver
    return "pd" if options.mode == "paper" else sturdiest(options)
