"""On the selecting half: the support along the path whose refit has the best BIC."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hierpd.modelling.inference.sandwich import dispersion
from hierpd.modelling.inference.term_refit import refit_exactly, with_main_effects
from hierpd.problem.problem import Problem
from hierpd.problem.terms import MAIN, Terms

_REFIT_TOL = 0.5
"""Of log-likelihood. The Newton step that is then still taken leaves far less."""
_LEVEL_COST = 2.0
"""A term of whole columns costs log(rows), and each further level or class this much, as in AIC.
At log(rows) for each, a factor would have to be overwhelming to be selected at all."""
_CLEARLY_WORSE = 2.0
"""In multiples of log(rows)."""
_TOO_LARGE_TO_JUDGE = 1.5
"""In multiples of the cap on terms, which is at most half the rows."""


class Selected(NamedTuple):
    terms: Terms
    """Refitted, with the main effects of every product."""
    is_cut_short: bool
    """Whether BIC was still improving when the path outgrew the rows."""


class _Candidate(NamedTuple):
    terms: Terms
    loss: float
    dispersion: float
    cost: float
    shrinkage: float
    """The χ² that the penalty holds back, for each coefficient."""

    def excess_over(self, other: "_Candidate") -> float:
        """The difference in BIC. For the squared loss its first part is close to rows × log(RSS ratio)."""
        scale = np.sqrt(self.dispersion) * np.sqrt(other.dispersion)
        return 2 * (self.loss - other.loss) / scale + self.cost - other.cost


def best_support(problem: Problem, path: Iterable[Terms], source: np.ndarray, max_terms: int) -> Selected:
    """Reads `path` only as far as needed. `source` has the column of each of the problem's features."""
    log_rows, width = np.log(problem.design.n_rows), len(source) + 1
    best = latest = _judge(problem, Terms.empty(), source)
    previous = np.zeros(0, np.int64)
    for penalised in path:
        terms = with_main_effects(penalised)
        support = np.sort((terms.first * width + terms.second + 1) * problem.loss.n_outputs + terms.output)
        if np.array_equal(support, previous):
            continue
        size = len(np.unique(support // problem.loss.n_outputs))
        if size > _TOO_LARGE_TO_JUDGE * max_terms:
            return Selected(best.terms, is_cut_short=latest is best)
        previous, latest = support, _judge(problem, terms, source)
        excess = latest.excess_over(best)
        if size > max_terms:
            return Selected(best.terms, is_cut_short=excess < 0)
        if excess < 0:
            best = latest
        # While the penalty holds back more than a term costs, it may also hide a term that is worth its cost.
        elif excess > _CLEARLY_WORSE * log_rows and latest.shrinkage < log_rows:
            break
    return Selected(best.terms, is_cut_short=False)


def _judge(problem: Problem, penalised: Terms, source: np.ndarray) -> _Candidate:
    terms, _, _, fit = refit_exactly(problem, penalised, _REFIT_TOL)
    second = np.where(terms.second == MAIN, MAIN, source[terms.second])
    n_whole = len(set(zip(source[terms.first].tolist(), second.tolist(), strict=True)))
    cost = (np.log(problem.design.n_rows) - _LEVEL_COST) * n_whole + _LEVEL_COST * fit.rank
    scale = dispersion(problem.loss, fit)
    shrinkage = 2 * (fit.start_value - fit.value) / scale / max(len(terms), 1)
    return _Candidate(terms, fit.value, scale, cost, shrinkage)
