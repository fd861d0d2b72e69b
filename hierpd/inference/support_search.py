"""On the selecting half: the support along the path whose refit has the best BIC."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hierpd.inference.sandwich import dispersion
from hierpd.modelling.term_refit import refit_exactly, with_main_effects
from hierpd.problem.problem import Problem
from hierpd.problem.terms import Terms

_REFIT_TOL = 0.5
"""Of log-likelihood. The Newton step that is then still taken leaves far less."""
_LEVEL_COST = 2.0
"""A coefficient costs log(rows). Or a term of whole columns costs that once, and this much, as in AIC, for
each further level or class that it could have. Else a factor would have to be overwhelming to be selected."""
_CLEARLY_WORSE = 2.0
"""In multiples of log(rows)."""
_TOO_LARGE_TO_JUDGE = 1.5
"""In multiples of the cap on terms, which is at most half the rows."""
_RARE_QUANTILE = 0.75
"""The search waits for features this rare. Waiting for the very rarest would mean walking the whole path."""
_CONSTANT = 1e-14


class Selected(NamedTuple):
    terms: Terms
    """Refitted, with the main effects of every product."""
    too_many: Terms | None = None
    """The support that outgrew the cap, if BIC was still improving then."""


class _Candidate(NamedTuple):
    terms: Terms
    loss: float
    dispersion: float
    cost: float
    shrinkage: float
    """The χ² that the penalty holds back, over all terms."""

    def excess_over(self, other: "_Candidate") -> float:
        """The difference in BIC. For the squared loss its first part is close to rows × log(RSS ratio)."""
        scale = np.sqrt(self.dispersion) * np.sqrt(other.dispersion)
        return 2 * (self.loss - other.loss) / scale + self.cost - other.cost


def best_support(problem: Problem, path: Iterable[Terms], source: np.ndarray, max_terms: int) -> Selected:
    """Reads `path` only as far as needed. `source` has the column of each of the problem's features."""
    log_rows, width = np.log(problem.design.n_rows), len(source) + 1
    best = latest = _judge(problem, Terms.empty(), source)
    previous, rarity = np.zeros(0, np.int64), _rarities(problem)
    for penalised in path:
        terms = with_main_effects(penalised)
        support = np.sort((terms.first * width + terms.second + 1) * problem.loss.n_outputs + terms.output)
        if np.array_equal(support, previous):
            continue
        size = len(np.unique(support // problem.loss.n_outputs))
        if size > _TOO_LARGE_TO_JUDGE * max_terms:
            return Selected(best.terms, terms if latest is best else None)
        previous, latest = support, _judge(problem, terms, source)
        excess = latest.excess_over(best)
        if size > max_terms:
            return Selected(best.terms, terms if excess < 0 else None)
        if excess < 0:
            best = latest
        elif excess > _CLEARLY_WORSE * log_rows and _hidden_gain(latest, rarity) < log_rows:
            break
    return Selected(best.terms)


def _judge(problem: Problem, penalised: Terms, source: np.ndarray) -> _Candidate:
    terms, _, _, fit = refit_exactly(problem, penalised, _REFIT_TOL)
    scale = dispersion(problem.loss, fit)
    shrinkage = 2 * (fit.start_value - fit.value) / scale
    return _Candidate(terms, fit.value, scale, _cost(problem, terms, source), shrinkage)


def _rarities(problem: Problem) -> np.ndarray:
    """1/variance for each feature, or 0 for a constant, and a last 1 for MAIN."""
    X, shares = problem.design.matrix, problem.loss.weights / problem.loss.weights.sum()
    squares = shares @ X**2
    variances = squares - (shares @ X) ** 2
    return np.append(1 / np.where(variances > _CONSTANT * squares, variances, np.inf), 1.0)


def _hidden_gain(candidate: _Candidate, rarity: np.ndarray) -> float:
    """About the largest χ² of a term that the penalty still keeps out.

    The penalty holds back a χ² in proportion to a term's rarity, so the levels of a factor enter late.
    """
    terms, features = candidate.terms, rarity[:-1]
    per_rarity = candidate.shrinkage / max(rarity[terms.first] @ rarity[terms.second], np.finfo(float).tiny)
    return per_rarity * np.quantile(features, _RARE_QUANTILE)


def _cost(problem: Problem, terms: Terms, source: np.ndarray) -> float:
    log_rows, width = np.log(problem.design.n_rows), source[-1] + 2
    # MAIN finds the last place, which stands for a column of one feature.
    column, sizes = np.append(source, width - 1), np.append(np.maximum(np.bincount(source) - 1, 1), 1)
    whole, n_selected = np.unique(column[terms.first] * width + column[terms.second], return_counts=True)
    n_possible = sizes[whole // width] * sizes[whole % width] * max(problem.loss.n_outputs - 1, 1)
    return float(np.minimum(log_rows * n_selected, log_rows + _LEVEL_COST * (n_possible - 1)).sum())
