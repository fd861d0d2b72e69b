"""The unpenalised refit against statsmodels, and where no unique or finite answer exists."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

from hierpd.modelling.refit import refit
from hierpd.modelling.term_refit import refit_terms
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Target
from hierpd.problem.problem import Problem, design_of
from hierpd.problem.structure import Structure
from hierpd.problem.terms import MAIN, Terms
from hierpd.problem.unpenalised import Unpenalised

ROWS = 200
RNG = np.random.default_rng(0)
COLUMNS = np.vstack([np.ones(ROWS), RNG.normal(size=(3, ROWS))])
SIGNAL = COLUMNS[1] + RNG.normal(size=ROWS)
WEIGHTS = RNG.uniform(0.2, 3, ROWS)


def loss_of(name, y, weights=None, **row_inputs):
    target = Target(y, np.full(len(y), 1 / len(y)) if weights is None else weights, **row_inputs)
    return family_of(name).learn(target).loss(target)


def test_weighted_least_squares():
    expected = sm.WLS(SIGNAL, COLUMNS.T, WEIGHTS).fit().params
    assert refit(loss_of("squared", SIGNAL, WEIGHTS), COLUMNS).coef[0] == pytest.approx(expected)


def test_three_classes():
    y = np.digitize(SIGNAL, [-1, 1])
    fit = refit(loss_of("logistic", y), COLUMNS)
    assert fit.coef[1:] - fit.coef[0] == pytest.approx(sm.MNLogit(y, COLUMNS.T).fit(disp=0).params.T)
    assert (fit.rank, fit.separated) == (8, False)


def test_dependent_columns_share_their_effect_and_an_empty_one_keeps_its_start():
    columns, start = np.vstack([COLUMNS, COLUMNS[1], np.zeros(ROWS)]), np.array([[0, 0, 0, 0, 0, 7.0]])
    fit = refit(loss_of("squared", SIGNAL), columns, start)
    half = sm.OLS(SIGNAL, COLUMNS.T).fit().params[1] / 2
    assert fit.coef[0, [1, 4, 5]] == pytest.approx([half, half, 7], rel=1e-2)
    assert fit.rank == 4


@pytest.mark.parametrize("tol", [1e-8, 1e-4, 0.5])
def test_separable_classes_get_finite_coefficients(tol):
    y = (COLUMNS[1] > 0).astype(int)
    fit = refit(loss_of("logistic", y), COLUMNS, tol=tol)
    assert fit.separated
    assert 5 < fit.coef[0, 1] < 20
    assert np.mean((fit.scores[0] > 0) == y) > 0.97


def test_a_level_of_one_class_hardly_moves_the_other_coefficients():
    y, level = (SIGNAL > 0).astype(int), SIGNAL > 2.5
    fit = refit(loss_of("logistic", y), np.vstack([COLUMNS, level]))
    assert fit.separated
    assert 0 < fit.coef[0, -1] < 6
    others = sm.Logit(y[~level], COLUMNS.T[~level]).fit(disp=0).params
    assert fit.coef[0, :-1] == pytest.approx(others, abs=0.03)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("name", "y", "model"), [("squared", SIGNAL, sm.OLS), ("logistic", (SIGNAL > 0).astype(int), sm.Logit)]
)
def test_terms_are_refitted_with_their_main_effects_and_the_covariates(name, y, model, container):
    X, covariate = COLUMNS[1:3].T + 50, COLUMNS[3:].T
    unpenalised = Unpenalised(ROWS, True, covariate)
    problem = Problem(design_of(container(X)), loss_of(name, y), unpenalised, Structure(np.full(2, -1)))
    terms = Terms(np.zeros(2, int), np.array([0, 1]), np.array([1, 0]), np.full(2, 1e-3))
    result = refit_terms(problem, terms)
    assert result.terms.second.tolist() == [1, MAIN, MAIN]
    found = [*result.terms.value, *result.covariate_coef[0], *result.intercepts]
    expected = model(y, np.column_stack([X.prod(axis=1), X, covariate, np.ones(ROWS)])).fit(disp=0).params
    assert found == pytest.approx(expected, rel=1e-4)
