"""The unpenalised refit of a penalised fit's terms and their main effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hierpd.modelling.refit import Refit, refit
from hierpd.problem.problem import Problem
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.memory import require_memory

_COPIES_OF_COLUMNS = 3


class TermRefit(NamedTuple):
    terms: Terms
    """Folded: each pair once, with its whole coefficient."""
    intercepts: np.ndarray
    covariate_coef: np.ndarray
    fit: Refit


def refit_terms(problem: Problem, terms: Terms, tol: float = 1e-8) -> TermRefit:
    """Starts from the values of `terms`, and stays near them where the rows leave a coefficient open."""
    return refit_exactly(problem, with_main_effects(terms), tol)


def refit_exactly(problem: Problem, terms: Terms, tol: float) -> TermRefit:
    """`refit_terms` for terms that are folded and have their main effects."""
    loss, basis = problem.loss, problem.unpenalised.basis
    keys = terms.first * (problem.design.n_features + 1) + terms.second + 1
    _, distinct, column_of = np.unique(keys, return_index=True, return_inverse=True)
    n_parameters = len(terms) + loss.n_outputs * len(basis)
    require_memory(
        8 * _COPIES_OF_COLUMNS * n_parameters * (problem.design.n_rows + n_parameters),
        f"An unpenalised refit of {len(terms):,} terms",
        "Use a larger λ or fewer rows, or do without the refit.",
    )
    own = problem.design.explicit(replace(terms.select(distinct), value=np.ones(len(distinct))))
    values, free = np.zeros((loss.n_outputs, len(own))), np.zeros((loss.n_outputs, len(own)), bool)
    values[terms.output, column_of], free[terms.output, column_of] = terms.value, True
    # Taking the intercept and the covariates out of the columns keeps uncentred features well conditioned.
    overlap = own @ basis.T
    unpenalised = np.tile(loss.starting_score * basis.sum(axis=1), (loss.n_outputs, 1))
    if len(basis):
        unpenalised = problem.unpenalised.optimise(loss, values @ own, unpenalised)[0]
    fit = refit(
        loss,
        np.vstack([own - overlap @ basis, basis]),
        start=np.hstack([values, unpenalised + values @ overlap]),
        free=np.hstack([free, np.ones(unpenalised.shape, bool)]),
        tol=tol,
    )
    values, unpenalised = np.hsplit(fit.coef, [len(own)])
    intercepts, covariate_coef = problem.unpenalised.coefficients(unpenalised - values @ overlap)
    return TermRefit(replace(terms, value=values[terms.output, column_of]), intercepts, covariate_coef, fit)


def with_main_effects(terms: Terms) -> Terms:
    """The folded terms, and with the value 0 each main effect that one of their products lacks."""
    terms = terms.folded()
    is_main, width = terms.second == MAIN, 1 + max(terms.first.max(initial=0), terms.second.max(initial=0))
    is_lacking = np.zeros((1 + terms.output.max(initial=0), width), bool)
    for features in (terms.first, terms.second):
        is_lacking[terms.output[~is_main], features[~is_main]] = True
    is_lacking[terms.output[is_main], terms.first[is_main]] = False
    output, feature = np.nonzero(is_lacking)
    lacking = Terms(output, feature, np.full(len(feature), MAIN), np.zeros(len(feature)))
    return Terms.concatenate([terms, lacking])
