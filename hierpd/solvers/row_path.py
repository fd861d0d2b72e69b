"""The path of the paper's penalty: its own methods, and the runs on the whole problem."""

from functools import partial

from hierpd.options.fit_options import Options
from hierpd.problem.penalties.norms import norm_of
from hierpd.problem.penalties.norms.euclidean import Euclidean
from hierpd.problem.penalties.norms.lasso import Lasso
from hierpd.problem.penalties.norms.max_l1 import MaxL1
from hierpd.problem.penalties.norms.max_linf import MaxLinf
from hierpd.problem.penalties.penalty import Lambdas
from hierpd.problem.penalties.rows.row_norm import RowNorm
from hierpd.problem.penalties.rows.row_penalty import RowPenalty
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import drive
from hierpd.solvers.methods import euclidean_newton
from hierpd.solvers.methods.active_set import ActiveSet, Begin, atoms, ties
from hierpd.solvers.paper import printed_admm, printed_fista, printed_pd
from hierpd.solvers.paper.full_problem import PaperRun
from hierpd.solvers.path import Path
from hierpd.solvers.plugin_run import solve_by_plugin
from hierpd.solvers.solution import OnProgress, Solution
from hierpd.solvers.strategy import Strategy, Toolbox

_AS_PRINTED = {
    "pd": printed_pd.as_printed,
    "fista": printed_fista.as_printed,
    "admm": printed_admm.as_printed,
}


def _pivoting(begin: Begin) -> Toolbox:
    own = {"active-set": partial(ActiveSet, begin)}
    return Toolbox(with_gram="active-set", own=own, finish=ActiveSet(begin).finish, factorisations=1.0)


_TOOLBOXES: dict[type[RowNorm], Toolbox] = {
    MaxL1: _pivoting(atoms.begin),
    Lasso: _pivoting(atoms.begin),
    MaxLinf: _pivoting(ties.begin),
    Euclidean: Toolbox(finish=euclidean_newton.finish),
}
"""For the norms that have more than the general methods."""


class RowPath(Path):
    penalty: RowPenalty

    def __init__(self, problem: Problem, options: Options, norm: RowNorm, strong: bool) -> None:
        problem, toolbox = problem.with_free_features(), _TOOLBOXES.get(type(norm), Toolbox())
        super().__init__(
            problem, RowPenalty(problem, norm, strong), options, partial(Strategy, toolbox=toolbox)
        )

    def solve(self, lam: float, lam2: float, progress: OnProgress) -> Solution:
        options, lams = self.options, Lambdas(lam, lam2)
        if options.plugin:
            return solve_by_plugin(self.penalty, lams, options, self.limit(lams), progress)
        if not options.is_as_printed:
            return super().solve(lam, lam2, progress)
        name = "pd" if options.solver_traits.is_automatic else options.solver
        run = PaperRun(
            self.penalty, lams, _AS_PRINTED[name], options
        )  # Setting it up is in no solver's time.
        outcome = drive(lambda: run, options, lam, self.penalty.is_symmetric, self.limit(lams), progress)
        return outcome.solution(self.problem, name)


def hierarchical_path(problem: Problem, options: Options) -> RowPath:
    return RowPath(problem, options, norm_of(options, problem.design.n_features), options.is_strong)


def lasso_path(problem: Problem, options: Options) -> RowPath:
    """Without a hierarchy a symmetric Θ is as good as any, and has half the variables."""
    return RowPath(problem, options, Lasso(), strong=True)
