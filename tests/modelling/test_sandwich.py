"""Standard errors against statsmodels, and the rule that joins the splits against its definition."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from hierpd.inference.aggregation import Evidence, Readings
from hierpd.inference.rivals import with_each_rival
from hierpd.inference.sandwich import standard_errors
from hierpd.modelling.refit import refit
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Target

ROWS = 120
RNG = np.random.default_rng(1)
X = np.column_stack([np.ones(ROWS), RNG.normal(size=(ROWS, 2))])
Y = X[:, 1] + RNG.normal(size=ROWS) * (1 + np.abs(X[:, 2]))
WEIGHTS = RNG.uniform(0.2, 3, ROWS)


def errors_of(name, y, X=X, weights=None, clusters=None, **row_inputs):
    target = Target(y, np.full(len(y), 1 / len(y)) if weights is None else weights, **row_inputs)
    loss = family_of(name).learn(target).loss(target)
    free = np.ones((loss.n_outputs, X.shape[1]), bool)
    free[0] = loss.n_outputs == 1
    fit = refit(loss, X.T, free=free)
    return fit.coef[free], standard_errors(loss, X.T, fit, np.eye(free.sum()), clusters)


def test_weighted_least_squares_has_hc3_and_classical_errors():
    _, errors = errors_of("squared", Y, weights=WEIGHTS)
    expected = sm.WLS(Y, X, WEIGHTS).fit()
    assert errors.sandwich == pytest.approx(expected.HC3_se, rel=1e-5)
    assert errors.classical == pytest.approx(expected.bse)


def test_errors_by_cluster_are_those_of_leaving_each_cluster_out():
    clusters = RNG.permutation(np.repeat(np.arange(10), [1, 2, 2, 5, 10, 10, 10, 20, 20, 40]))
    coef, errors = errors_of("squared", Y, clusters=clusters)
    changes = [sm.OLS(Y[clusters != c], X[clusters != c]).fit().params - coef for c in range(10)]
    assert errors.sandwich == pytest.approx(np.linalg.norm(changes, axis=0), rel=1e-5)
    assert errors.freedom.max() < 6  # The largest clusters carry most of it.


@pytest.mark.parametrize(
    ("name", "y", "family", "row_inputs"),
    [
        ("logistic", (Y > 0).astype(int), sm.families.Binomial(), {}),
        ("poisson", np.floor(np.exp(Y / 2)), sm.families.Poisson(), {"offset": np.log(WEIGHTS)}),
    ],
)
def test_a_likelihood_has_the_hc3_of_its_last_weighted_regression(name, y, family, row_inputs):
    coef, errors = errors_of(name, y, **row_inputs)
    glm = sm.GLM(y, X, family, **row_inputs).fit(tol=1e-12)
    working = sm.WLS(X @ glm.params + glm.resid_working, X, family.weights(glm.mu)).fit()
    assert coef == pytest.approx(glm.params)
    assert errors.sandwich == pytest.approx(working.HC3_se, rel=1e-3)


def test_three_classes_have_the_errors_of_one_newton_step_without_each_row():
    y = np.digitize(Y, [-1, 1])
    coef, errors = errors_of("logistic", y)
    models = [sm.MNLogit(np.delete(y, row), np.delete(X, row, axis=0)) for row in range(ROWS)]
    steps = [np.linalg.solve(model.hessian(coef), model.score(coef)) for model in models]
    assert errors.sandwich == pytest.approx(np.linalg.norm(steps, axis=0), rel=1e-3)


def test_survival_errors_are_those_of_lin_and_wei_raised_a_little_for_leverage():
    time, event, strata = np.exp(-Y / 3), WEIGHTS > 1, np.arange(ROWS) % 2
    own = X[:, 1:] + 5 * strata[:, None]
    coef, errors = errors_of("cox", np.column_stack([time, event]), own, strata=strata)
    model = sm.PHReg(time, own, event, strata=strata)
    assert coef == pytest.approx(model.fit().params)
    steps = np.linalg.solve(model.hessian(coef), np.nan_to_num(model.score_residuals(coef)).T)
    ratio = errors.sandwich / np.linalg.norm(steps, axis=1)
    assert ((ratio > 1) & (ratio < 1.2)).all(), ratio


def test_a_rival_moves_an_estimate_as_adding_it_to_the_regression_does():
    loss = family_of("squared").loss(Target(Y, WEIGHTS))
    rivals = np.array([X[:, 1] + X[:, 1] * X[:, 2], X[:, 2]])
    fit = refit(loss, X.T)
    shift, inflation = with_each_rival(loss, X.T, fit, np.eye(3)[1:2], rivals)
    small, large = sm.WLS(Y, X, WEIGHTS).fit(), sm.WLS(Y, np.column_stack([X, rivals[0]]), WEIGHTS).fit()
    assert shift[0] == pytest.approx([large.params[1] - small.params[1], 0], abs=1e-6)
    ratio = large.normalized_cov_params[1, 1] / small.normalized_cov_params[1, 1]
    assert inflation[0] == pytest.approx([np.sqrt(ratio), 1])


def test_a_coefficient_that_the_rows_leave_open_has_a_huge_error():
    _, errors = errors_of("squared", Y, np.column_stack([X, X[:, 2]]))
    assert errors.larger[1] < 1
    assert errors.larger[2:].min() > 1e4


@pytest.mark.parametrize("seed", range(3))
def test_the_joined_p_value_follows_its_definition_and_the_interval_inverts_it(seed):
    rng = np.random.default_rng(seed)
    estimate, suggested = rng.normal(4, 0.7, (2, 30, 1))
    error, freedom, shared = (
        rng.uniform(0.8, 1.2, (30, 1)),
        rng.uniform(20, 90, (30, 1)),
        rng.integers(1, 6, 30),
    )
    suggested[:4] = -1

    def evidence(value):
        readings = Readings(estimate - value, error, freedom, suggested - value)
        return Evidence([(readings[split], shared[split]) for split in range(30)], n_splits=50)

    each = np.sort(np.append((stats.t.sf(estimate / error, freedom)[:, 0] * shared)[4:], np.ones(24)))
    expected = (1 - np.log(0.05)) * min(each[k - 1] * 50 / k for k in range(3, 51))
    assert evidence(0).p_value() == pytest.approx(expected)
    assert [evidence(limit).p_value() for limit in evidence(0).interval(0.1)] == pytest.approx([0.1, 0.1])


def test_two_splits_of_fifty_confirm_nothing():
    evidence = Evidence([(Readings(*np.array([[99.0], [1], [99], [99]])), 1)] * 2, n_splits=50)
    assert evidence.p_value() == 1
    assert evidence.interval(0.05) == (-np.inf, np.inf)
